import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { DEFAULT_HOST_POLICY, HostGuard } from '../../src/api/installation/hosts.js';
import { refusedHosts } from '../../src/api/validation/refused-hosts.js';
import { boundedSpec, refusalOf } from '../../src/controller/guard-rails.js';
import { Redactor } from '../../src/engine/secrets/redactor.js';
import { specOf } from '../support/specs.js';

const { guardRails } = parse(readFileSync('charts/onrush/values.yaml', 'utf8'));

// These rules are judged as functions. Nothing here is dialled.
describe('hosts', () => {
  test.each([
    '169.254.169.254',
    '169.254.170.2',
    '[fe80::1]',
    '[fd00:ec2::254]',
    '[::ffff:169.254.169.254]',
    '2852039166',
    '0xA9FEA9FE',
    '100.100.100.200',
  ])('%s is refused by default, and allowed on request', (host) => {
    const spec = specOf({ target: { url: `http://${host}/` } });
    expect(refusedHosts(spec, DEFAULT_HOST_POLICY)).toMatchObject([
      { message: expect.stringContaining('link-local') },
    ]);
    expect(refusedHosts(spec, { allowedHosts: [], allowLinkLocal: true })).toEqual([]);
  });

  const guard = new HostGuard({
    allowedHosts: ['*.shop.svc', 'api.test', '10.1.0.0/16'],
    allowLinkLocal: false,
  });
  test.each([
    ['web.shop.svc', '10.9.0.1', true],
    ['API.test.', '10.9.0.1', true],
    ['other.test', '10.1.2.3', true],
    ['evilshop.svc', '10.9.0.1', false],
    ['api.test.evil.test', '10.9.0.1', false],
    ['web.shop.svc', '169.254.169.254', false],
  ])('%s at %s is allowed: %s', (host, address, allowed) =>
    expect(guard.refusal(host, address) === undefined).toBe(allowed),
  );
});

describe('a spec', () => {
  const pod = (fields) => ({ workers: { pod: fields } });
  test.each([
    [pod({ image: 'other:1' }), { allowedImages: ['other:*'] }],
    [pod({ serviceAccountName: 'admin' }), { allowedServiceAccounts: ['admin'] }],
    [pod({ priorityClassName: 'system-node-critical' }), { allowedPriorityClasses: ['*'] }],
    [pod({ hostNetwork: true }), { allowHostAccess: true }],
    [pod({ volumes: [{ name: 'a', hostPath: { path: '/' } }] }), { allowHostAccess: true }],
    [pod({ securityContext: { privileged: true } }), { allowSecurityContext: true }],
    [{ workers: { batchCount: 3 }, load: { users: { count: 1, holdFor: '24h' } } }, { maxDuration: '25h' }],
    [{ workers: { batchSize: 201 } }, { maxWorkers: 201 }],
    [{ load: { usersPerWorker: 1, runTime: '25h' } }, { maxDuration: '25h' }],
  ])('with %j is refused until the chart has %j', (fields, allowing) => {
    expect(refusalOf(specOf(fields), guardRails)?.reason).toBe('NotAllowed');
    expect(refusalOf(specOf(fields), { ...guardRails, ...allowing })).toBeUndefined();
  });

  test.each([
    [
      pod({ volumes: [{ name: 'a', projected: { sources: [{ serviceAccountToken: { path: 't' } }] } }] }),
      {},
      'no API token',
    ],
    [
      pod({ hostAliases: [{ ip: '10.9.0.1', hostnames: ['a.test'] }] }),
      { allowedHosts: ['a.test'] },
      'hostAliases: 10.9.0.1 is not among',
    ],
    [
      pod({ volumeMounts: [{ name: 'a', mountPath: '/mnt/../etc/hosts' }] }),
      { allowedHosts: ['a.test'] },
      'under /mnt',
    ],
    [pod({ volumeMounts: [{ name: 'a', mountPath: 'app/dist' }] }), { allowScripts: false }, 'under /mnt'],
    [pod({ labels: { 'onrush.dev/run': 'another' } }), {}, 'reserved'],
    [
      { scenarios: [{ name: 'a', script: { inline: '' } }] },
      { allowScripts: false },
      'scripts are not allowed',
    ],
    [
      { startWhen: { url: 'http://other.test/' } },
      { allowedHosts: ['a.test'] },
      'spec.startWhen.url: other.test is not among',
    ],
  ])('with %j is refused', (fields, rails, cause) =>
    expect(refusalOf(specOf(fields), { ...guardRails, ...rails })?.message).toContain(cause),
  );

  test('cannot outlast maxDuration by its own deadline', () =>
    expect(boundedSpec(specOf({ deadline: '100h' }), guardRails).deadline).toBe('24h10m'));
});

test('a secret is masked in every spelling that a request gives it', () => {
  const secret = 'p@ss "wörd"/<1>&';
  const redactor = new Redactor();
  redactor.add(secret);
  const form = new URLSearchParams({ a: secret }).toString().slice(2);
  for (const spelling of [
    secret,
    encodeURIComponent(secret),
    form,
    JSON.stringify(secret).slice(1, -1),
    Buffer.from(secret).toString('base64'),
  ])
    expect(redactor.redact(`a ${spelling} b`)).toBe('a [secret] b');
  for (const user of ['a', 'ab', 'abc'])
    expect(redactor.redact(Buffer.from(`${user}:${secret}`).toString('base64'))).toContain('[secret]');
});

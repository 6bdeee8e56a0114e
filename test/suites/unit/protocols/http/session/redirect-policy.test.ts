import { expect, test } from 'vitest';
import { DEFAULT_HOST_POLICY } from '../../../../../../src/api/grammar/hosts.js';
import { HostGuard } from '../../../../../../src/net/host-guard.js';
import { RedirectPolicy } from '../../../../../../src/protocols/http/session/redirect-policy.js';
import { startTarget } from '../../../../../environments/target.js';
import { iterateOnce } from '../../../../../support/once.js';

const policyFor = (target, scenarios?) =>
  new RedirectPolicy({ target, scenarios }, { ID: 'https://id.test' }, new HostGuard(DEFAULT_HOST_POLICY));

test.each([
  ['shop.example.com', 'login.example.com.', true],
  ['example.co.uk', 'www.example.co.uk', true],
  ['example.co.uk', 'other.co.uk', false],
  ['example.com', 'example.com.other.test', false],
  ['a.github.io', 'b.github.io', false],
  ['shop', 'login', false],
  ['127.0.0.1', '127.1.0.1', false],
  ['shop.staging.svc', 'login.staging.svc.cluster.local', true],
  ['shop.staging.svc.cluster.local', 'shop.prod.svc.cluster.local', false],
])('a redirect from %s to %s is allowed: %s', (from, to, allowed) => {
  expect(policyFor({ url: `https://${from}` }).allows(to, from)).toBe(allowed);
  expect(policyFor({}).allows(to, from)).toBe(allowed);
});

test.each([
  ['ID.test', 'id.test', true],
  ['id.test', 'www.id.test', false],
  ['*.id.test', 'www.id.test', true],
  ['id.test:8443', 'id.test', true],
  ['$(env.ID)', 'id.test', true],
  ['bücher.test', 'xn--bcher-kva.test', true],
  ['127.0.0.0/8', '127.0.0.2', true],
  ['[::1]:80', '::1', true],
  ['*', 'id.test', true],
])('redirectHosts: [%s] allows %s: %s', (entry, host, allowed) =>
  expect(policyFor({ redirectHosts: [entry] }).allows(host, 'shop.test')).toBe(allowed),
);

test.each(['id.test/login', '127.0.0.0/33', 'a.test, b.test', 'id*.test'])('%s is not a host', (entry) =>
  expect(() => policyFor({ redirectHosts: [entry] })).toThrow(`redirectHosts: "${entry}" is not a host`),
);

test("the host in a step's URL is allowed, unless the host is known only during the run", () => {
  const steps = [{ url: '$(env.ID)/$(vars.a)' }, { url: 'https://cdn.test$(vars.a)' }];
  const policy = policyFor({ url: 'https://shop.test' }, [{ name: 's', steps }]);
  const hosts = ['id.test', 'www.id.test', 'cdn.test'];
  expect(hosts.filter((host) => policy.allows(host, 'shop.test'))).toEqual(['id.test']);
});

async function redirectAway(fieldsFor) {
  const other = await startTarget((_seen, response) => response.end('data: 1\n\n'), { host: '127.0.0.2' });
  const { failures } = await iterateOnce(fieldsFor(other.url), (_seen, response) =>
    response.writeHead(307, { location: `${other.url}/away` }).end(),
  );
  return { failures, paths: other.paths() };
}

test.each([
  ['step', { steps: [{ path: '/' }] }],
  ['stream', { steps: [{ path: '/', receive: {} }] }],
  ['script', { script: ({ http }) => http.get('/') }],
])('a %s follows a redirect to another site only if redirectHosts lists it', async (_kind, fields) => {
  expect(await redirectAway(() => fields)).toEqual({
    failures: [expect.stringMatching(/^redirects: .*127\.0\.0\.2.*target\.redirectHosts/)],
    paths: [],
  });
  const listed = await redirectAway(() => ({ ...fields, target: { redirectHosts: ['127.0.0.2'] } }));
  expect(listed.paths).toEqual(['/away']);
});

test('a redirect is followed to the host of a later step', async () =>
  expect(await redirectAway((url) => ({ steps: [{ path: '/' }, { url }] }))).toEqual({
    failures: [],
    paths: ['/away', '/'],
  }));

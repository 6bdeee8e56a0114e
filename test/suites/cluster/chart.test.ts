// Checks what the chart renders for clusters that the tests cannot create. It is in this suite because it needs Helm.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { parseConfig } from '../../../src/api/installation/config.js';
import { output } from '../../environments/processes.js';
import { folderWith } from '../../support/files.js';

async function render(values = {}, { chart = 'charts/onrush', version = '1.30.0' } = {}) {
  const args = ['template', 'onrush', chart, '-n', 'onrush', '--kube-version', version, '-f', '-'];
  const text = await output('helm', args, { input: JSON.stringify(values) });
  const objects = parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);
  const all = (wanted) => objects.filter(({ kind }) => kind === wanted);
  const one = (kind, name) => all(kind).find(({ metadata }) => metadata.name === `onrush-${name}`);
  const getPod = (kind, name) => one(kind, name).spec.template.spec;
  const { env } = getPod('Deployment', 'controller').containers[0];
  return { all, one, getPod, config: parseConfig(env.find(({ name }) => name === 'ONRUSH_CONFIG').value) };
}

test('the chart requires Kubernetes 1.30 or later', async () => {
  expect((await render({}, { version: '1.30.14-eks-1' })).all('Deployment')).toHaveLength(2);
  await expect(render({}, { version: '1.29.9' })).rejects.toThrow('>=1.30.0-0');
});

test("each NetworkPolicy allows Linkerd's and Istio's ports in the same rule as the component's own port", async () => {
  const policies = (await render({ highAvailability: true })).all('NetworkPolicy');
  expect(policies).toHaveLength(4);
  for (const { spec } of policies)
    expect(spec.ingress[0].ports.map(({ port }) => port)).toEqual([expect.any(String), 4143, 15008]);
});

test("networkPolicy.natsFrom lets workers on the host network reach NATS's client port, but not its routes port", async () => {
  const nodes = { ipBlock: { cidr: '10.0.0.0/16' } };
  const { one } = await render({ highAvailability: true, networkPolicy: { natsFrom: [nodes] } });
  const [clients, routes] = one('NetworkPolicy', 'nats-ha').spec.ingress;
  expect(clients.from).toContainEqual(nodes);
  expect(routes).toEqual({ ports: [{ port: 'routes' }], from: [{ podSelector: expect.any(Object) }] });
});

test('the NATS image name includes its registry, as CRI-O requires', async () =>
  expect((await render()).getPod('StatefulSet', 'nats').containers[0].image).toMatch(
    /^docker\.io\/library\//,
  ));

test('the chart can be a conditional dependency of another chart', async () => {
  const dependencies = [{ name: 'onrush', version: '*', condition: 'onrush.enabled' }];
  const chart = folderWith({
    'Chart.yaml': { apiVersion: 'v2', name: 'all', version: '1.0.0', dependencies },
  });
  cpSync('charts/onrush', join(chart, 'charts/onrush'), { recursive: true });
  expect((await render({ onrush: { enabled: true } }, { chart })).all('Deployment')).toHaveLength(2);
});

test('credentials in the URL of an external NATS are rejected', () =>
  expect(render({ nats: { external: { url: 'nats://user:word@broker:4222' } } })).rejects.toThrow(
    'nats.external.secret',
  ));

test.each([
  [{}, '90s'],
  [{ highAvailability: true }, '30s'],
  [{ highAvailability: true, workers: { silenceLimit: '1m' } }, '1m'],
])('with %j, the silence limit is %s', async (values, limit) =>
  expect((await render(values)).config.workers.silenceLimit).toBe(limit),
);

test('highAvailability with an external NATS runs two replicas of each Deployment, and installs no NATS', async () => {
  const { all } = await render({ highAvailability: true, nats: { external: { url: 'nats://broker' } } });
  expect(all('Deployment').map(({ spec }) => spec.replicas)).toEqual([2, 2]);
  expect(all('StatefulSet')).toEqual([]);
});

test.each([
  ['highAvailability', { highAvailability: null }],
  ['podUser', { podUser: null }],
  ['natsFrom', { networkPolicy: { natsFrom: null } }],
])('values that lack %s, as can happen with --reuse-values, are rejected', (name, values) =>
  expect(render(values)).rejects.toThrow(new RegExp(`schema.*${name}`, 's')),
);

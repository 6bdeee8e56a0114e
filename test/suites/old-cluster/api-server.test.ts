import { readdirSync, readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { parseConfig } from '../../../src/api/installation/config.js';
import { LIMITS } from '../../../src/api/limits.js';
import { buildWorkerPod } from '../../../src/controller/pod.js';
import { buildResourcePath } from '../../../src/kube/objects.js';
import { loadManifest } from '../../../src/manifest/load.js';
import { render } from '../../../src/manifest/render.js';
import { startRealApiServer } from '../../environments/api-server.js';
import { until } from '../../environments/processes.js';
import { MISTAKES } from '../../fixtures/mistakes.js';
import { buildDefinition, buildManifest, range, buildSpec } from '../../support/specs.js';
import { fixture } from '../../support/stored.js';

/* These tests use only the API server of the oldest Kubernetes version that the chart allows. */

const read = (path) => readFileSync(path, 'utf8');
const CRD = parse(read('crds/loadtests.yaml'));
const CRDS = '/apis/apiextensions.k8s.io/v1/customresourcedefinitions';
const TESTS = buildResourcePath('loadtests', { namespace: 'default' });
const DEPLOYED = parseAllDocuments(read('deploy/onrush.yaml')).flatMap((document) => document.toJS() ?? []);

let kube;
const create = (path, body, query = '') =>
  kube.call('POST', `${path}?fieldValidation=Strict${query}`, { body });
const dryRun = (path, body) => create(path, body, '&dryRun=All');

beforeAll(async () => {
  kube = await startRealApiServer();
  await create(CRDS, CRD);
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  for (const name of ['onrush', 'shop']) await create('/api/v1/namespaces', { metadata: { name, labels } });
  await until('the CRD', () => kube.call('GET', TESTS));
});

test('runs the oldest Kubernetes version that the chart allows', async () => {
  const { major, minor } = await kube.call('GET', '/version');
  expect(parse(read('charts/onrush/Chart.yaml')).kubeVersion).toBe(`>=${major}.${minor}.0-0`);
});

/** Returns the CRD under another name, after `change` has edited the fields of its schema. */
function variant(change) {
  const spec = { ...structuredClone(CRD.spec), group: 'variant.example' };
  change(spec.versions[0].schema.openAPIV3Schema.properties);
  return { ...CRD, metadata: { name: 'loadtests.variant.example' }, spec };
}

test('has enough CEL cost budget for four lists of steps, and a load in each scenario', async () => {
  const grown = variant(({ spec: { properties: fields } }) => {
    const scenario = fields.scenarios.items.properties;
    fields.flows ??= structuredClone(fields.scenarios);
    scenario.setup ??= scenario.steps;
    scenario.teardown ??= scenario.steps;
    scenario.load ??= fields.load;
  });
  await dryRun(CRDS, grown);
  const twelveSpecs = variant((root) => range(11).forEach((i) => (root[`spec${i}`] = root.spec)));
  await expect(dryRun(CRDS, twelveSpecs)).rejects.toThrow('exceeds budget');
});

test.each(MISTAKES)('rejects $field: $fix', async ({ spec, field, serverSays }) => {
  const { message } = await dryRun(TESTS, buildManifest(spec)).catch((error) => error);
  expect(message).toContain(`${field}: `);
  expect(message).toContain(serverSays);
});

const MANIFESTS = ['examples', 'test/released']
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`))
  .filter((file) => file.endsWith('.yaml') && !file.includes('/templates/'))
  .filter((file) => /^kind: LoadTest/m.test(read(file)));

test.each(MANIFESTS)('stores %s unchanged', async (file) => {
  const { manifest } = await render(loadManifest(file, {}));
  expect((await dryRun(TESTS, buildManifest(manifest.spec))).spec).toEqual(manifest.spec);
});

test('stores a complete LoadTest from 0.1.0, with its status, and allows loadPercent to be patched', async () => {
  const { spec, status } = fixture('loadtest');
  const created = await create(TESTS, buildManifest(spec, { name: 'stored' }));
  await kube.call('PUT', `${TESTS}/stored/status?fieldValidation=Strict`, { body: { ...created, status } });
  const steered = await kube.patch(`${TESTS}/stored`, 'merge', { spec: { loadPercent: 50 } });
  expect([steered.spec, steered.status]).toEqual([{ ...spec, loadPercent: 50 }, status]);
});

test('validates a test with the maximum number of steps, phases and thresholds', async () => {
  const capture = Object.fromEntries(range(20).map((i) => [`v${i}`, { header: 'etag' }]));
  const step = { path: '/', method: 'PUT', timeout: '2m30s', thinkTime: '100ms..1.5s', capture };
  const spec = buildSpec({
    load: { rate: { phases: range(LIMITS.phases).map(() => ({ duration: '1m30s', from: 1, to: 2 })) } },
    scenarios: range(20).map((i) => ({ name: `s${i}`, steps: range(LIMITS.stepNames / 20).map(() => step) })),
    thresholds: range(LIMITS.thresholds).map((i) => `p99.9 < ${i + 1}s`),
  });
  expect((await dryRun(TESTS, buildManifest(spec))).spec).toEqual(spec);
});

test.each(DEPLOYED)("knows every field of the chart's $kind $metadata.name", async (object) => {
  const group = object.apiVersion === 'v1' ? '/api/v1' : `/apis/${object.apiVersion}`;
  const { resources } = await kube.call('GET', group);
  const { name, namespaced } = resources.find(
    ({ kind, name }) => kind === object.kind && !name.includes('/'),
  );
  const created = await dryRun(`${group}${namespaced ? '/namespaces/onrush' : ''}/${name}`, object);
  expect(created.metadata.name).toBe(object.metadata.name);
});

test("knows every field of a worker's pod, and admits it as restricted", async () => {
  const { value } = DEPLOYED.flatMap(({ spec }) => spec?.template?.spec.containers[0].env ?? []).find(
    ({ name }) => name === 'ONRUSH_CONFIG',
  );
  const pod = buildWorkerPod(fixture('loadtest'), buildDefinition({}), '0', {
    config: parseConfig(value),
    avoid: ['lost-node'],
  });
  expect((await dryRun(buildResourcePath('pods', { namespace: 'shop' }), pod)).spec).toMatchObject(
    // The server drops empty values. It also silently drops any field whose feature is disabled.
    JSON.parse(JSON.stringify(pod.spec), (_key, value) =>
      /^(\[]|{})$/.test(JSON.stringify(value)) ? undefined : value,
    ),
  );
});

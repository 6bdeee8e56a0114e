import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { findValues } from '../../../src/api/fields/paths.js';
import { DEFAULT_HOST_POLICY } from '../../../src/api/grammar/hosts.js';
import { listWrittenSteps } from '../../../src/api/spec/flows.js';
import { specSchema } from '../../../src/api/spec/spec.js';
import { validateSpec } from '../../../src/api/validation/validate.js';
import { Redactor } from '../../../src/engine/secrets/redactor.js';
import { compileJson } from '../../../src/engine/templates/json.js';
import { fill } from '../../../src/engine/templates/template.js';
import { loadBuilt, loadManifest } from '../../../src/manifest/load.js';
import { render, toYaml } from '../../../src/manifest/render.js';
import { parseAddress } from '../../../src/net/address.js';
import { compileRequest } from '../../../src/protocols/http/requests/request.js';
import { Target } from '../../../src/protocols/http/session/target.js';
import { tryScenarios } from '../../../src/runner/try.js';
import { output } from '../../environments/processes.js';
import { useSchemaServer } from '../../environments/schema-server.js';
import { startTarget } from '../../environments/target.js';
import { generateSpec } from '../../support/generated-specs.js';
import { buildManifest, buildSpec, range } from '../../support/specs.js';

/* A worker on a cluster compiles the spec exactly as the API server returns it. A local run must send the same bytes. */

const server = useSchemaServer('agreement.example');
const DRY_RUN = '?dryRun=All&fieldValidation=Strict&fieldManager=test';
const SEEDS = range(25);

const toObject = (spec) => ({ ...buildManifest(spec), apiVersion: server.apiVersion });
const create = async (spec) =>
  (await server.kube.call('POST', server.tests + DRY_RUN, { body: toObject(spec) })).spec;
const apply = async (spec) =>
  (await server.kube.patch(`${server.tests}/test${DRY_RUN}`, 'apply', toObject(spec))).spec;

const everyKey = (value) =>
  new Proxy(
    {},
    { get: () => value, has: () => true, getOwnPropertyDescriptor: () => ({ value, configurable: true }) },
  );
const maskBoundary = (text) => text.replace(/onrush-[\da-f-]{36}/g, 'BOUNDARY');
/** Matches a placeholder whose value is random or computed. An expression may have two levels of parentheses. */
const COMPUTED = /\$\((?:uuid|now|randomInt|=)(?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)/g;

/** Compiles the request or the messages of every step, with a fixed value for each placeholder. Nothing is sent. */
function compileSteps(written) {
  const spec = JSON.parse(JSON.stringify(written).replace(COMPUTED, '$(user)'));
  const env = Object.fromEntries((spec.env ?? []).map(({ name, value = '1' }) => [name, value]));
  const capturedFrom = everyKey({ ...parseAddress('http://127.0.0.1:1/'), headers: {} });
  const scope = { id: 1, iteration: 0, vars: everyKey('1'), rows: everyKey(everyKey('1')), capturedFrom };
  const inputs = { env, files: { get: () => ({ name: 'file', bytes: Buffer.from('file') }) } };
  const target = new Target(spec.target ?? {}, env);
  return listWrittenSteps(spec).map(({ value: step }) => {
    const messages = findValues(step, ['grpc.message', 'grpc.messages', 'websocket.sendJson']);
    if (!step.path && !step.url) return messages.map(({ value }) => fill(compileJson(value, env), scope));
    const { method, origin, path, headers, body } = compileRequest(step, target, inputs)(scope);
    return maskBoundary(JSON.stringify([method, origin.href, path, headers, body?.toString('latin1')]));
  });
}

function expectSameSpec(stored, local) {
  expect(validateSpec(stored)).toMatchObject({ ok: true });
  // The schema puts named fields in its own order, and leaves the keys of every other mapping as they are.
  expect(JSON.stringify(specSchema.parse(stored))).toBe(JSON.stringify(local));
  expect(compileSteps(stored)).toEqual(compileSteps(local));
}

const EXAMPLES = readdirSync('examples', { recursive: true })
  .map((name) => `examples/${name}`)
  .filter((file) => file.endsWith('.yaml') && !file.includes('/templates/'))
  .filter((file) => /^kind: LoadTest/m.test(readFileSync(file, 'utf8')));

test.each(EXAMPLES)('%s compiles to the same requests after the API server has stored it', async (file) => {
  const { manifest } = await render(loadManifest(file));
  expectSameSpec(await create(parse(toYaml([manifest])).spec), specSchema.parse(manifest.spec));
});

test("the Helm example's LoadTest compiles to the same requests after the API server has stored it", async () => {
  const text = await output('helm', ['template', 'examples/gates/helm', '-s', 'templates/loadtest.yaml']);
  const { spec } = parse(text);
  expectSameSpec(await create(spec), buildSpec(spec));
});

test.each(SEEDS)('generated manifest %d sends the same bytes, and fails in the same way', async (seed) => {
  let received = [];
  const { url } = await startTarget(({ method, url: path, bytes }, response) => {
    received.push(
      maskBoundary([method, path, ...response.req.rawHeaders, bytes.toString('latin1')].join('\n')),
    );
    response.end(path === '/token' ? '{"access_token":"t","token_type":"Bearer"}' : '{"id":7}');
  });
  const send = async (spec) => {
    received = [];
    const inputs = { env: { WORD: spec.env[0].value }, secrets: [], files: new Map() };
    const source = {
      spec: { ...spec, scenarios: spec.scenarios.slice(0, 1) },
      hosts: DEFAULT_HOST_POLICY,
      inputs,
    };
    const failures = [];
    const onSample = (_user, { name }, { failure }) => failure && failures.push([name, failure.message]);
    await tryScenarios(source, new Redactor(), { onScenario: () => undefined, onSample });
    return { received, failures };
  };
  const written = generateSpec(seed, url);
  const [local, stored] = [buildSpec(written), await create(written)];
  const sent = await send(local);
  expect([sent.received.length, sent.failures]).toEqual([7, [['fails', expect.any(String)]]]);
  expect(await send(stored)).toEqual(sent);
  expectSameSpec(stored, local);
  expectSameSpec(await apply(local), local);
});

/** Applies the YAML of `specs` with a plain `kubectl apply`, and resolves to the specs that the server would store. */
async function applyWithKubectl(specs) {
  const input = toYaml(specs.map((spec, i) => ({ ...toObject(spec), metadata: { name: `test-${i}` } })));
  const args = [...server.kubectlFlags, ...'apply -n default --dry-run=server -o json -f -'.split(' ')];
  return JSON.parse(await output('kubectl', args, { input })).items.map(({ spec }) => spec);
}

const renderSpec = async (spec) =>
  (await render(loadBuilt(buildManifest(spec), () => undefined))).manifest.spec;

test('the output of `onrush render` compiles to the same requests after `kubectl apply`', async () => {
  const specs = SEEDS.map((seed) => buildSpec(generateSpec(seed, 'http://127.0.0.1:1')));
  const rendered = await Promise.all(specs.map(renderSpec));
  const stored = await applyWithKubectl(rendered);
  for (const [i, spec] of specs.entries()) {
    expectSameSpec(stored[i], rendered[i]);
    expect(compileSteps(stored[i])).toEqual(compileSteps(spec));
  }
});

test('`kubectl apply` drops the nulls that `onrush validate` warns about, unless the manifest is rendered', async () => {
  const withBody = (json) => buildSpec({ scenarios: [{ name: 'a', steps: [{ path: '/', json }] }] });
  const written = withBody({ a: null, b: [null] });
  const stored = await applyWithKubectl([written, await renderSpec(written)]);
  expect(stored.map(compileSteps)).toEqual([withBody({ b: [null] }), written].map(compileSteps));
});

import { DEFAULT_HOST_POLICY } from '../../src/api/grammar/hosts.js';
import { Recorder } from '../../src/engine/recording/recorder.js';
import { Redactor } from '../../src/engine/secrets/redactor.js';
import { CompiledTest } from '../../src/runner/compiled-test.js';
import { tryScenarios } from '../../src/runner/try.js';
import { startTarget } from '../environments/target.js';
import { buildSpec } from './specs.js';

/** `env` maps names to values. `script` is either an iteration function or an object with a script's exports. */
export function buildSource({
  steps,
  script,
  setup,
  teardown,
  session,
  env = {},
  hosts = DEFAULT_HOST_POLICY,
  ...fields
}) {
  const scenario = steps ? { steps } : script && { script: { inline: '' } };
  const spec = buildSpec({
    scenarios: scenario && [{ name: 's', setup, teardown, session, ...scenario }],
    ...fields,
    env: Object.entries(env).map(([name, value]) => ({ name, value })),
  });
  const exports = typeof script === 'function' ? { default: script } : script;
  return {
    spec,
    hosts,
    inputs: { env, secrets: [], files: new Map() },
    scripts: new Map(script ? [['s', { script: exports, explain: (thrown) => thrown.message }]] : []),
  };
}

export function compileAlone(fields) {
  const source = buildSource(fields);
  const compiled = CompiledTest.compile(source, { slot: 0, workers: 1 }, new Recorder(new Redactor()));
  return compiled.then((test) => ({
    spec: source.spec,
    test,
    shared: test.shared,
    http: test.clients.all[0].http,
  }));
}

/**
 * Runs one iteration against a new target, whose URL ends in `base`. `fields` may be a function of the target's origin.
 * Resolves to the target, together with the attempts, failures and captured variables.
 */
export async function iterateOnce(fields, respond?) {
  const target = await startTarget(respond);
  const { base = '', ...written } = typeof fields === 'function' ? fields(target.url) : fields;
  const seen = { attempts: [], failures: [], vars: undefined };
  const source = buildSource({ ...written, target: { url: target.url + base, ...written.target } });
  await tryScenarios(source, new Redactor(), {
    onScenario: () => undefined,
    onSample: ({ vars }, { name }, { latencyMs, failure, sentNothing = false }) => {
      seen.attempts.push({ name, latencyMs, kind: failure?.kind, sentNothing });
      if (failure) seen.failures.push(`${failure.kind}: ${failure.message}`);
      seen.vars = vars;
    },
  });
  return { ...target, ...seen };
}

/** Returns a handler that sends the same response to every request. */
export const respondWith =
  (body, headers = {}, status = 200) =>
  (_seen, response) =>
    response.writeHead(status, headers).end(body);

/** Returns the fields of a request's multipart form, as parsed by Node's own parser. */
export async function parseParts({ bytes, headers }) {
  const form = await new Response(bytes, { headers: { 'content-type': headers['content-type'] } }).formData();
  return Promise.all(
    [...form].map(async ([name, value]) =>
      typeof value === 'string' ? [name, value] : [name, await value.text(), value.name, value.type],
    ),
  );
}

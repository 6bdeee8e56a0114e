import { resolve } from 'node:path';
import { DEFAULT_HOST_POLICY } from './api/grammar/hosts.js';
import { API_VERSION } from './api/resource/loadtest.js';
import type { FinalResult, Result } from './api/result/result.js';
import type { ScenarioSpec } from './api/spec/scenario.js';
import type { Spec } from './api/spec/spec.js';
import { validateSpec } from './api/validation/validate.js';
import { LocalRun } from './local/run.js';
import { deliverSummary } from './local/summary-outputs.js';
import { isK6Script } from './manifest/k6-flags.js';
import { gatherLocalInputs, inspectTest } from './manifest/k6-test.js';
import { loadManifest, type Loaded } from './manifest/load.js';
import { isMapping } from './manifest/merge.js';
import type { TestSource } from './runner/compiled-test.js';
import { formatProblem, InputError, getErrorMessage } from './runtime/errors.js';
import { checkScript, type LoadedScript } from './scenarios/script/load.js';
import type { Iteration, Script } from './scenarios/script/types.js';
import { readResult } from './store/result.js';

export { InputError };
export type { Reason, Verdict } from './api/result/reasons.js';
export type * from './protocols/grpc/script-types.js';
export type * from './protocols/http/script/types.js';
export type * from './protocols/websocket/script-types.js';
export type {
  CallOptions,
  Context,
  Iteration,
  MeasureOptions,
  Message,
  Outcome,
  ReceiveOptions,
  Script,
  SetupValues,
} from './scenarios/script/types.js';
export type { FinalResult as Result, Spec };

/**
 * A scenario for `run`. It has the same fields as in a manifest, but `script` also accepts functions.
 *
 * @example
 * const browse: Scenario = { name: 'browse', script: ({ http }) => http.get('/products') };
 */
export interface Scenario extends Omit<ScenarioSpec, 'script'> {
  // `Script<never>` accepts functions with any type of setup values.
  /**
   * A script reference as in a manifest, an iteration function, or an object with the exports of a script. Functions
   * run in the caller's thread, so nothing can stop a function that loops forever.
   */
  script?: ScenarioSpec['script'] | Iteration | Script | Script<never>;
}

/** The test for `run`. It has the same fields as the `spec` of a LoadTest. */
export interface RunSpec extends Omit<Spec, 'scenarios' | 'k6Test'> {
  /** The scenarios that users run. */
  scenarios?: Scenario[];
}

/**
 * The options of `run`.
 *
 * @example
 * const baseline = await run(spec);
 * const result = await run(
 *   { ...spec, thresholds: ['p95 < baseline + 10%'] },
 *   { baseline, signal: AbortSignal.timeout(60_000) },
 * );
 */
export interface RunOptions {
  /** A signal that stops the run gracefully. `run` then resolves to a result whose verdict is Aborted. */
  signal?: AbortSignal;
  /** An earlier result, for thresholds that refer to `baseline`. */
  baseline?: Result;
  /** The directory that relative paths are resolved against. Default: the working directory. */
  directory?: string;
}

const RUN_OPTIONS = ['signal', 'baseline', 'directory'];

function toLoadedScript({ name, script }: Scenario): LoadedScript | undefined {
  const exports = typeof script === 'function' ? { default: script } : script;
  if (!exports || !Object.values(exports).some((value) => typeof value === 'function')) return undefined;
  return { script: checkScript(exports, `of "${name}"`), explain: getErrorMessage };
}

/** Checks the arguments of `run`. JavaScript callers may pass a complete manifest, or options of the CLI. */
function checkArguments(spec: unknown, options: RunOptions): void {
  const unknown = Object.keys(options).find((key) => !RUN_OPTIONS.includes(key));
  if (unknown !== undefined)
    throw new InputError(`"${unknown}" is not an option of run(): use ${RUN_OPTIONS.join(', ')}`);
  if (typeof spec === 'string' ? !isK6Script(spec) : !isMapping(spec) || 'spec' in spec)
    throw new InputError(
      "run() takes a manifest's spec, as an object: { target, load, … }, or the path of a k6 script",
    );
}

async function loadSource(loaded: Loaded): Promise<TestSource> {
  const test = await inspectTest(loaded);
  return { spec: test.manifest.spec, inputs: await gatherLocalInputs(test), hosts: DEFAULT_HOST_POLICY };
}

async function loadSpec(written: RunSpec, directory: string): Promise<TestSource> {
  const scripts = new Map<string, LoadedScript>();
  const scenarios = written.scenarios?.map((scenario) => {
    const functions = toLoadedScript(scenario);
    if (functions) scripts.set(scenario.name, functions);
    return functions ? { ...scenario, script: { inline: '' } } : scenario;
  });
  const checked = validateSpec({ ...written, scenarios });
  if (!checked.ok) throw new InputError(checked.problems.map(formatProblem).join('\n'));
  const spec = checked.value;
  const withFiles = { ...spec, scenarios: spec.scenarios?.filter(({ name }) => !scripts.has(name)) };
  const manifest = {
    apiVersion: API_VERSION,
    kind: 'LoadTest',
    metadata: { name: 'run' },
    spec: withFiles,
  } as const;
  const source = await loadSource({ manifest, others: [], directory, warnings: [], describe: formatProblem });
  return scripts.size > 0 ? { ...source, spec, scripts } : source;
}

/**
 * Runs a load test in this process, and resolves to its result whatever the verdict. Rejects with an InputError if the
 * spec or an option is invalid, or if a file that the spec refers to cannot be read. `test` is a spec, or the path of a
 * k6 script.
 *
 * @example
 * import { run } from 'onrush';
 *
 * const result = await run({
 *   target: { url: 'http://localhost:8080' },
 *   load: { iterations: 100, users: { count: 10 } },
 *   scenarios: [{ name: 'home', script: ({ http }) => http.get('/') }],
 *   thresholds: ['p95 < 250ms'],
 * });
 * if (result.verdict !== 'Passed') throw new Error(result.message);
 */
export async function run(test: RunSpec | string, options: RunOptions = {}): Promise<FinalResult> {
  const { signal, directory = process.cwd() } = options;
  checkArguments(test, options);
  const baseline = options.baseline === undefined ? undefined : readResult(options.baseline, 'baseline');
  const source = await (typeof test === 'string'
    ? loadSource(loadManifest(resolve(directory, test)))
    : loadSpec(test, directory));
  const local = new LocalRun({ ...source, name: 'run', baseline });
  const stop = (): void => {
    local.stop('Stopped by its signal');
  };
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);
  try {
    const result = await local.result();
    const { problems } = await deliverSummary(source, result, { setupData: local.setupData });
    return { ...result, notes: [...result.notes, ...problems] };
  } finally {
    signal?.removeEventListener('abort', stop);
    await local.close();
  }
}

import { DEFAULT_HOST_POLICY } from './api/grammar/hosts.js';
import type { FinalResult, Result } from './api/result/result.js';
import type { ScenarioSpec } from './api/spec/scenario.js';
import type { Spec } from './api/spec/spec.js';
import { validateSpec } from './api/validation/validate.js';
import { LocalRun } from './local/run.js';
import { gatherInputs } from './manifest/inputs.js';
import { isMapping } from './manifest/merge.js';
import { localSources } from './manifest/sources.js';
import { formatProblem, InputError, messageOf } from './runtime/errors.js';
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

/** As in a manifest, but `script` may also be an iteration, or an object with the exports of a script. */
export interface Scenario extends Omit<ScenarioSpec, 'script'> {
  // `never` admits a function whatever setup values it declares.
  script?: ScenarioSpec['script'] | Iteration | Script | Script<never>;
}

export interface RunSpec extends Omit<Spec, 'scenarios'> {
  scenarios?: Scenario[];
}

export interface RunOptions {
  /** Stops the run gracefully. It then resolves, as Aborted. */
  signal?: AbortSignal;
  /** An earlier result, for thresholds that name `baseline`. */
  baseline?: Result;
  /** What relative paths start from. Default: the working directory. */
  directory?: string;
}

const RUN_OPTIONS = ['signal', 'baseline', 'directory'];

function functionsOf({ name, script }: Scenario): LoadedScript | undefined {
  const exports = typeof script === 'function' ? { default: script } : script;
  if (!exports || !Object.values(exports).some((value) => typeof value === 'function')) return undefined;
  return { script: checkScript(exports, `of "${name}"`), explain: messageOf };
}

/** For callers in JavaScript, who may well pass what the command takes. */
function checkArguments(spec: unknown, options: RunOptions): void {
  const unknown = Object.keys(options).find((key) => !RUN_OPTIONS.includes(key));
  if (unknown !== undefined)
    throw new InputError(`"${unknown}" is not an option of run(): use ${RUN_OPTIONS.join(', ')}`);
  if (!isMapping(spec) || 'spec' in spec)
    throw new InputError("run() takes a manifest's spec, as an object: { target, load, … }");
}

/**
 * Runs a test in this process, and resolves to its result whatever the verdict. Rejects with an
 * InputError if the spec has a mistake, or names a file that cannot be read.
 */
export async function run(written: RunSpec, options: RunOptions = {}): Promise<FinalResult> {
  const { signal, directory = process.cwd() } = options;
  checkArguments(written, options);
  const baseline = options.baseline === undefined ? undefined : readResult(options.baseline, 'baseline');
  const scripts = new Map<string, LoadedScript>();
  const scenarios = written.scenarios?.map((scenario) => {
    const functions = functionsOf(scenario);
    if (functions) scripts.set(scenario.name, functions);
    return functions ? { ...scenario, script: { inline: '' } } : scenario;
  });
  const checked = validateSpec({ ...written, scenarios });
  if (!checked.ok) throw new InputError(checked.problems.map(formatProblem).join('\n'));
  const spec = checked.value;
  const withFiles = { ...spec, scenarios: spec.scenarios?.filter(({ name }) => !scripts.has(name)) };
  const inputs = await gatherInputs(withFiles, localSources({ others: [], directory }, process.env));
  const local = new LocalRun({
    name: 'run',
    spec,
    inputs,
    baseline,
    hosts: DEFAULT_HOST_POLICY,
    scripts: scripts.size > 0 ? scripts : undefined,
  });
  const stop = (): void => {
    local.stop('Stopped by its signal');
  };
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);
  try {
    return await local.result();
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}

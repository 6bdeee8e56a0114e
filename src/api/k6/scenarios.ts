// Chooses a script's scenarios from `spec.load`, the command-line flags, the shortcut options or `options.scenarios`.
import { didYouMean } from '../../text/suggest.js';
import { parseDuration } from '../grammar/duration.js';
import { LIMITS } from '../limits.js';
import { hasShape } from '../spec/load.js';
import type { Spec } from '../spec/spec.js';
import { readScenario, type LoadedScenario } from './executors.js';
import type { Findings } from './findings.js';
import type { ScriptOptions } from './options.js';

type LoadOptions = Pick<ScriptOptions, 'vus' | 'duration' | 'iterations' | 'stages' | 'scenarios'>;

const SCENARIO_NAME = /^[\w-]{1,100}$/;

/** Lists the options that each define a load. */
function listLoadOptions({ iterations, duration, stages = [], scenarios = {} }: LoadOptions): string[] {
  const isSet = { iterations, duration, stages: stages.length, scenarios: Object.keys(scenarios).length };
  return Object.entries(isSet).flatMap(([name, value]) => (value ? name : []));
}

/** Applies the flags as k6 does. A flag that defines a load replaces the script's entire load, except for `vus`. */
function applyFlags(script: LoadOptions, { k6 }: Spec, findings: Findings): LoadOptions {
  const { vus = script.vus, duration, iterations, stages } = k6?.options ?? {};
  const flags = {
    vus,
    iterations,
    duration: duration === undefined ? undefined : parseDuration(duration),
    stages: stages?.map((stage) => ({ ...stage, duration: parseDuration(stage.duration) })),
  };
  const [flag] = listLoadOptions(flags);
  if (flag === undefined) return { ...script, vus };
  if (listLoadOptions(script).includes('scenarios'))
    findings.warn(`--${flag} replaces options.scenarios, so only the default function runs.`);
  return flags;
}

/** Returns the scenario that the shortcut options stand for. */
function expandShortcuts({ vus, duration, iterations, stages = [] }: LoadOptions): object {
  if (iterations) return { executor: 'shared-iterations', vus, iterations, maxDuration: duration };
  if (duration) return { executor: 'constant-vus', vus, duration };
  if (stages.length > 0) return { executor: 'ramping-vus', startVUs: vus, stages };
  return { executor: 'per-vu-iterations' };
}

function readLoad(options: LoadOptions, findings: Findings): LoadedScenario[] {
  const { vus = 1, scenarios = {} } = options;
  const given = listLoadOptions(options);
  if (given.length > 1 && given.join() !== 'iterations,duration')
    findings.refuse(['options'], `${given.join(' and ')} cannot be used together: remove all but one`);
  if (vus > 1 && given.every((name) => name === 'scenarios'))
    findings.warn(`vus is ${vus}, but it has no effect without duration, iterations or stages.`);
  if (!given.includes('scenarios'))
    return [readScenario('default', expandShortcuts(options), ['options'], findings) ?? []].flat();
  const entries = Object.entries(scenarios);
  if (entries.length > LIMITS.scenarios)
    findings.refuse(['options', 'scenarios'], `has over ${LIMITS.scenarios} scenarios: split the test`);
  return entries.slice(0, LIMITS.scenarios).flatMap(([name, written]) => {
    const path = ['options', 'scenarios', name];
    if (!SCENARIO_NAME.test(name))
      findings.refuse(path, 'use up to 100 letters, digits, "_" and "-" in the name');
    return readScenario(name, written, path, findings) ?? [];
  });
}

/**
 * Returns the one scenario that runs `spec.load`. A script's only scenario keeps its name, function, variables and tags.
 * Several scenarios give way to the default function, as they do for k6's flags.
 */
function replaceLoad(own: LoadedScenario[], exports: readonly string[], findings: Findings): LoadedScenario {
  const [only] = own;
  if (only && own.length === 1) return { ...only, executor: 'onrush', load: undefined };
  if (exports.includes('default'))
    findings.warn('spec.load replaces options.scenarios, so only the default function runs.');
  else
    findings.refuse(
      ['spec', 'load'],
      `cannot replace the ${own.length} scenarios of a script that has no default function: remove spec.load, or export a default function`,
    );
  return { name: 'default', executor: 'onrush', exec: 'default', env: {}, tags: {} };
}

function checkFunction({ name, exec }: LoadedScenario, exports: readonly string[], findings: Findings): void {
  if (exports.includes(exec)) return;
  if (exec === 'default')
    findings.refuse([], `The script exports no default function for scenario "${name}" to run: export one`);
  else
    findings.refuse(
      ['options', 'scenarios', name, 'exec'],
      `the script exports no function named "${exec}".${didYouMean(exec, exports)}`,
    );
}

/** Returns the scenarios that the run has. Throws an InputError if they, or any options read so far, are invalid. */
export function chooseScenarios(
  spec: Spec,
  options: LoadOptions,
  exports: readonly string[],
  findings: Findings,
): LoadedScenario[] {
  const isReplaced = hasShape(spec.load);
  const used = isReplaced ? { scenarios: options.scenarios } : applyFlags(options, spec, findings);
  const own = readLoad(used, findings);
  findings.throwProblems();
  const scenarios = isReplaced ? [replaceLoad(own, exports, findings)] : own;
  findings.throwProblems();
  for (const scenario of scenarios) checkFunction(scenario, exports, findings);
  return scenarios;
}

import { formatDuration, parseDuration } from '../api/grammar/duration.js';
import { parseExitCondition } from '../api/grammar/exit-condition.js';
import { parseThreshold } from '../api/grammar/threshold.js';
import { listUnusedFlows } from '../api/spec/flows.js';
import type { K6Scenario, K6Test } from '../api/spec/k6-test.js';
import { collectSpecNames } from '../api/spec/names.js';
import type { ScenarioSpec } from '../api/spec/scenario.js';
import type { Spec } from '../api/spec/spec.js';
import { listScenarios } from '../api/spec/walk.js';
import { checkThresholds } from '../api/validation/judging.js';
import { InputError } from '../runtime/errors.js';
import { didYouMean } from '../text/suggest.js';

/** A spec with only some of its scenarios. `notes` say what else is different as a result. */
export interface Selection {
  spec: Spec;
  notes: string[];
}

const JUDGED = [
  ['thresholds', 'threshold', parseThreshold],
  ['exitConditions', 'exit condition', parseExitCondition],
] as const;

const quote = (names: readonly string[]): string => names.map((name) => `"${name}"`).join(', ');

/** Throws an InputError unless each of `names` is a scenario in one of `specs`. */
export function checkScenarioNames(names: readonly string[], specs: readonly Spec[]): void {
  const known = [...new Set(specs.flatMap(listScenarios).map(({ name }) => name))];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const hint = didYouMean(unknown, known) || ` The scenarios are ${quote(known)}.`;
  throw new InputError(`--scenario: no scenario is named "${unknown}".${hint}`);
}

/** Starts the loads earlier by the time in which only the removed scenarios would have run. */
function removeIdleStart(scenarios: ScenarioSpec[], warmUp = '0s'): ScenarioSpec[] {
  const getStartMs = ({ load }: ScenarioSpec): number => parseDuration(load?.startAfter ?? '0s');
  const idleMs = Math.min(...scenarios.map(getStartMs)) - parseDuration(warmUp);
  if (idleMs <= 0) return scenarios;
  return scenarios.map((one) => ({
    ...one,
    load: { ...one.load, startAfter: formatDuration(getStartMs(one) - idleMs) },
  }));
}

/** Returns `spec` with only the scenarios `kept`, and without the loads and flows that they do not use. */
function keepScenarios(spec: Spec, kept: ScenarioSpec[]): Spec {
  const narrowed = { ...spec, scenarios: removeIdleStart(kept, spec.warmUp) };
  const unused = listUnusedFlows(narrowed);
  const load = kept.some((one) => !one.load) ? spec.load : { gracefulStop: spec.load?.gracefulStop };
  const isOpen = (load?.rate ?? load?.search) !== undefined || kept.some((one) => one.load?.rate);
  return {
    ...narrowed,
    load,
    flows: spec.flows?.filter((flow) => !unused.includes(flow)),
    workers: isOpen ? spec.workers : spec.workers && { ...spec.workers, maxBatches: undefined },
  };
}

/** Returns every name that a threshold can refer to. */
function listSubjects(spec: Spec): string[] {
  const { steps, flows, checks, records } = collectSpecNames(spec);
  return [...listScenarios(spec).map(({ name }) => name), ...steps, ...flows, ...checks, ...records];
}

/** Returns the paths of the thresholds and exit conditions that `spec` cannot judge, such as `thresholds.2`. */
function findUnjudgeable(spec: Spec): Set<string> {
  const paths = new Set<string>();
  checkThresholds(spec, (path, check) => {
    try {
      check();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      paths.add(path.join('.'));
    }
  });
  return paths;
}

/** Keeps a k6 script's scenarios `names`. Drops each threshold on a tag that only the other scenarios set, with a note. */
function keepK6Scenarios(test: K6Test, names: readonly string[], notes: string[]): K6Test {
  const scenarios = test.scenarios.filter(({ name }) => names.includes(name));
  const isSetBy = (some: readonly K6Scenario[], [tag, value]: [string, string]): boolean =>
    some.some(({ name, tags }) => (tag === 'scenario' ? name : tags[tag]) === value);
  const kept = test.thresholds.filter(({ k6, expression }) => {
    const { selector = [] } = test.metrics.find(({ name }) => name === k6?.metric) ?? {};
    const isLeftOut = selector.some((tag) => isSetBy(test.scenarios, tag) && !isSetBy(scenarios, tag));
    if (isLeftOut) notes.push(`--scenario leaves out the threshold "${expression}".`);
    return !isLeftOut;
  });
  // Each scenario is a workload, and a threshold refers to workloads by their index.
  const thresholds = kept.map(({ workloads, ...threshold }) => {
    const remaining = scenarios.flatMap((one, i) =>
      workloads?.includes(test.scenarios.indexOf(one)) ? i : [],
    );
    return remaining.length > 0 ? { ...threshold, workloads: remaining } : threshold;
  });
  return { ...test, scenarios, thresholds };
}

/** Keeps only the scenarios `names`, and the thresholds and exit conditions that can be judged without the others. */
export function selectScenarios(complete: Spec, names: readonly string[]): Selection {
  const all = listScenarios(complete);
  const [kept, removed] = [true, false].map((wanted) =>
    all.filter(({ name }) => names.includes(name) === wanted),
  );
  if (!kept || !removed?.length) return { spec: complete, notes: [] };
  const spec = keepScenarios(complete, kept);
  const notes = [`--scenario leaves out ${quote(removed.map(({ name }) => name))}.`];
  if (kept.some(({ load }) => !load) && removed.some(({ load }) => !load))
    notes.push('The selected scenarios share all of spec.load.');
  // Validation accepts any name in a test with a script, so the names that are gone are also looked up.
  const [unjudgeable, remaining] = [findUnjudgeable(spec), listSubjects(spec)];
  const gone = listSubjects(complete).filter((name) => !remaining.includes(name));
  for (const [field, noun, parse] of JUDGED) {
    spec[field] = complete[field]?.filter((text, i) => {
      const { step, series } = parse(text);
      const isLeftOut =
        unjudgeable.has(`${field}.${i}`) || gone.some((name) => name === step || name === series);
      if (isLeftOut) notes.push(`--scenario leaves out the ${noun} "${text}".`);
      return !isLeftOut;
    });
  }
  if (spec.k6Test) spec.k6Test = keepK6Scenarios(spec.k6Test, names, notes);
  return { spec, notes };
}

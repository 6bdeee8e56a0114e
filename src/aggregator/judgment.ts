import { CRITERIA, unmet, type Criterion } from '../api/result/criteria.js';
import type { Cause } from '../api/result/reasons.js';
import type { Capacity, ThresholdResult } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import type { RunState } from '../plan/run-state.js';
import type { FleetHealth } from '../stats/health.js';
import type { Scope } from '../stats/series.js';
import { Tally } from '../stats/tally.js';
import { plural } from '../text/format.js';
import { baselineCriterion, type BaselineSource } from '../verdict/baseline.js';
import { capacityCriterion, describeCapacity, openEndedCriterion } from '../verdict/capacity.js';
import { conditionCriterion } from '../verdict/condition-criteria.js';
import { coverageCriteria } from '../verdict/coverage.js';
import { workersCriterion } from '../verdict/generator.js';
import { reportsCriterion, type Loss } from '../verdict/loss.js';
import { count } from '../verdict/measure.js';
import { partCriteria } from '../verdict/parts.js';
import { thresholdCriterion, type Circumstances } from '../verdict/threshold-criteria.js';
import { inForce, unjudged, type Judged } from '../verdict/thresholds.js';
import { decideVerdict, distinct, runCriterion } from '../verdict/verdict.js';
import type { Accumulator } from './accumulator.js';
import { planCriterion } from './plan-criterion.js';

/** A run that has ended, as its criteria see it. */
export interface EndedRun {
  accumulator: Accumulator;
  runState: RunState;
  judged: Judged[];
  /** The judged part of the run, and all of it. */
  tally: Tally;
  total: Tally;
  health: FleetHealth;
  loss: Loss | undefined;
  capacity: Capacity | undefined;
  baselineSource: BaselineSource;
}

export interface Judgment {
  cause: Cause;
  criteria: Criterion[];
  thresholds: ThresholdResult[];
}

/** What happened to the run, most pressing first: why it ended, a worker's failure, a condition that fired. */
function eventsOf({ accumulator, runState: { ending, teardown } }: EndedRun): Cause[] {
  const unfinished: Cause[] = teardown?.failure
    ? [{ reason: 'HookFailed', message: `teardownRun did not finish: ${teardown.failure}` }]
    : [];
  return [...(ending ? [ending] : []), ...accumulator.events, ...unfinished];
}

/** What ended the load before its plan did, without being a failure in itself. */
function earlyEndOf(run: EndedRun): Cause | undefined {
  return eventsOf(run).find(({ reason }) => reason === 'ExitConditionPassed' || reason === 'DataExhausted');
}

/** Says so if the run has nothing to judge, in which case its other criteria would only repeat that. */
function emptinessOf(run: EndedRun): Criterion | undefined {
  const { accumulator, tally, capacity } = run;
  if (capacity) return capacity.perSecond === 0 ? capacityCriterion(capacity) : undefined;
  const problem =
    tally.total().sent === 0
      ? 'No request ended in the judged part of the run. Make the load longer, or shorten warmUp'
      : accumulator.judged.loadMs === 0 && 'The load was over when the warm-up was: shorten warmUp';
  return problem ? { name: 'samples', reason: 'NoSamples', message: problem } : undefined;
}

/** The criteria of each step, check and scenario. A search is judged by its best level, and by its hooks. */
function criteriaOfParts(run: EndedRun, circumstances: Circumstances): Criterion[] {
  const { accumulator, judged, total } = run;
  const { hooks, levels, settings, definition } = accumulator;
  const { load, drain } = accumulator.judged;
  const tally = levels?.bestTally ? Tally.of(hooks).add(levels.bestTally) : Tally.of(load, drain, hooks);
  const uncovered = coverageCriteria({
    spec: definition.spec,
    workloads: settings.workloads,
    total,
    tally: levels ? run.tally : Tally.of(load, drain),
    drain: levels ? new Tally() : drain,
    endedEarly: eventsOf(run).length > 0,
  });
  const parts = {
    ...circumstances,
    tally,
    written: inForce(judged),
    isWritten: accumulator.isWritten,
    usersIn: (scope: Scope): number => count(total, SERIES.usersAdded, scope),
  };
  // A run that left parts to its warm-up is unproven, whatever those parts did there.
  return [...uncovered, ...partCriteria(parts, uncovered.length > 0 ? tally : total)];
}

/** The criteria that the load's samples decide. */
function criteriaOfLoad(run: EndedRun, circumstances: Circumstances): (Criterion | undefined)[] {
  const { judged, capacity } = run;
  const empty = emptinessOf(run);
  if (empty && capacity) return [empty];
  const thresholds = judged.map(
    (one) =>
      (capacity && openEndedCriterion(one, capacity, earlyEndOf(run))) ??
      thresholdCriterion(one, circumstances),
  );
  const parts = run.tally.total().sent > 0 ? criteriaOfParts(run, circumstances) : [];
  // A search has judged its workers at each level.
  return capacity
    ? [capacityCriterion(capacity), ...thresholds, ...parts]
    : [empty, ...thresholds, workersCriterion(circumstances), ...parts];
}

function criteriaOf(run: EndedRun): Criterion[] {
  const { accumulator, runState, tally, total, health, loss } = run;
  const { settings, periods, errorSamples } = accumulator;
  const { workloads } = settings;
  const events = eventsOf(run);
  const wasStopped = runCriterion(events) !== undefined;
  if (wasStopped && runState.startedAt === undefined) return distinct([runCriterion(events)]);
  const ranItsCourse = !wasStopped && !accumulator.has('ExitConditionPassed');
  const circumstances = {
    tally,
    health,
    workloads,
    errorSamples,
    loss,
    warmUpMs: settings.warmUpMs,
    total: ranItsCourse ? total : undefined,
  };
  const states = periods.conditionStates;
  const conditions = settings.exitConditions.flatMap((condition, i) =>
    condition.outcome === 'failed' ? conditionCriterion(condition, states[i], circumstances) : [],
  );
  const isOfCondition = ({ message }: Cause): boolean =>
    states.some(({ fired }) => fired?.message === message);
  return distinct([
    runCriterion(events.filter((event) => !isOfCondition(event))),
    reportsCriterion(loss),
    wasStopped ? undefined : planCriterion(accumulator, runState, total),
    ...criteriaOfLoad(run, circumstances),
    ...conditions,
    baselineCriterion(accumulator.baseline, settings, run.baselineSource),
  ]);
}

function successOf(run: EndedRun): Cause {
  const { judged, tally, capacity } = run;
  const held = plural(judged.filter(({ result }) => result.passed).length, 'threshold');
  const outcome: Cause = capacity
    ? { reason: 'CapacityFound', message: describeCapacity(capacity) }
    : { reason: 'ThresholdsHeld', message: `${held} held over ${plural(tally.total().sent, 'request')}` };
  const early = earlyEndOf(run);
  return early ? { reason: early.reason, message: `${early.message}. ${outcome.message}` } : outcome;
}

/** On a cluster, the first run that holds all else becomes the baseline that it lacked. */
function recordsBaseline(
  { accumulator, runState, baselineSource }: EndedRun,
  criteria: Criterion[],
): boolean {
  return (
    baselineSource === 'key' &&
    !accumulator.baseline &&
    !runState.adjusted &&
    criteria.some(({ name }) => name === CRITERIA.baseline) &&
    unmet(criteria).every(({ reason }) => reason === 'NoBaseline')
  );
}

/** Gathers the criteria of a run that has ended, and gives the verdict that follows from them. */
export function judge(run: EndedRun): Judgment {
  let [criteria, success] = [criteriaOf(run), successOf(run)];
  if (recordsBaseline(run, criteria)) {
    const message = 'There was no baseline, so this run is now the baseline';
    criteria = criteria.map((one) => (one.name === CRITERIA.baseline ? { name: one.name, message } : one));
    success = { reason: 'BaselineRecorded', message: `${message}. ${success.message}` };
  }
  const inDoubt = new Set(unmet(criteria).map(({ name }) => name));
  const thresholds = run.judged.map(({ result }) =>
    result.passed && inDoubt.has(result.expression) ? unjudged(result) : result,
  );
  return { cause: decideVerdict(criteria, success), criteria, thresholds };
}

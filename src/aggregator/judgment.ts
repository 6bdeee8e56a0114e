import { CRITERIA, listUnmetCriteria, type Criterion } from '../api/result/criteria.js';
import type { Cause } from '../api/result/reasons.js';
import type { Capacity, ThresholdResult } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import type { RunState } from '../plan/run-state.js';
import type { FleetHealth } from '../stats/health.js';
import type { SeriesScope } from '../stats/series.js';
import { Tally } from '../stats/tally.js';
import { plural } from '../text/format.js';
import { judgeBaseline, type BaselineSource } from '../verdict/baseline.js';
import { judgeCapacity, describeCapacity, judgeCapacityThreshold } from '../verdict/capacity.js';
import { judgeExitCondition } from '../verdict/condition-criteria.js';
import { judgeCoverage } from '../verdict/coverage.js';
import { judgeWorkers } from '../verdict/generator.js';
import { judgeK6Script } from '../verdict/k6-criteria.js';
import { judgeReportLoss, type Loss } from '../verdict/loss.js';
import { count } from '../verdict/measure.js';
import { judgeEachPart } from '../verdict/parts.js';
import { toThresholdCriterion, type Circumstances } from '../verdict/threshold-criteria.js';
import { listActiveThresholds, toUnjudged, type Judged } from '../verdict/thresholds.js';
import { decideVerdict, dedupeCriteria, judgeRunEvents } from '../verdict/verdict.js';
import type { Accumulator } from './accumulator.js';
import { collectK6Evidence, describeAbort } from './k6-evidence.js';
import { judgePlan } from './plan-criterion.js';

/** The data from which the criteria of a finished run are computed. */
export interface EndedRun {
  accumulator: Accumulator;
  runState: RunState;
  judged: Judged[];
  /** The judged samples of the run. `total` holds all samples. */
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

/**
 * Lists the run's events in order of priority: why it ended, worker failures and fired conditions, and a failed
 * teardown.
 */
function listEvents({ accumulator, runState: { ending, teardown } }: EndedRun): Cause[] {
  const unfinished: Cause[] = teardown?.failure
    ? [
        {
          reason: 'HookFailed',
          message: `${accumulator.settings.hookNames.teardown} did not finish: ${teardown.failure}`,
        },
      ]
    : [];
  return [...(ending ? [ending] : []), ...accumulator.events, ...unfinished];
}

/** Returns the event that ended the load early without being a failure, if any. */
function findEarlyEnd(run: EndedRun): Cause | undefined {
  return listEvents(run).find(({ reason }) => reason === 'ExitConditionPassed' || reason === 'DataExhausted');
}

/** Returns a criterion if the run has nothing to judge. The other criteria would then only repeat the problem. */
function judgeEmptiness(run: EndedRun): Criterion | undefined {
  const { accumulator, tally, capacity } = run;
  if (capacity) return capacity.perSecond === 0 ? judgeCapacity(capacity) : undefined;
  const problem =
    tally.total().sent === 0
      ? 'No request finished in the judged part of the run (after any warm-up), so there is nothing to judge. Make the load longer, or shorten warmUp'
      : accumulator.judged.loadMs === 0 &&
        'The load ended before the warm-up did, so there is nothing to judge. Shorten warmUp';
  return problem ? { name: 'samples', reason: 'NoSamples', message: problem } : undefined;
}

/** Returns the criteria of each step, check and scenario. A search is judged on its best level and its hooks. */
function judgeParts(run: EndedRun, circumstances: Circumstances): Criterion[] {
  const { accumulator, judged, total } = run;
  const { hooks, levels, settings, definition } = accumulator;
  const { load, drain } = accumulator.judged;
  const tally = levels?.bestTally ? Tally.of(hooks).add(levels.bestTally) : Tally.of(load, drain, hooks);
  const uncovered = judgeCoverage({
    spec: definition.spec,
    workloads: settings.workloads,
    total,
    tally: levels ? run.tally : Tally.of(load, drain),
    drain: levels ? new Tally() : drain,
    endedEarly: listEvents(run).some(
      ({ reason }) => reason !== 'ThresholdsHeld' && reason !== 'CapacityFound',
    ),
  });
  const parts = {
    ...circumstances,
    tally,
    written: listActiveThresholds(judged),
    byStretch: accumulator.listStretches().map((stretch) => ({
      tally: stretch.tally,
      written: listActiveThresholds(judged, stretch.coveredBy),
    })),
    isWritten: accumulator.isWritten,
    usersIn: (scope: SeriesScope): number => count(total, SERIES.usersAdded, scope),
  };
  // A run in which some parts ran only during the warm-up is unproven, whatever those parts did.
  return [...uncovered, ...judgeEachPart(parts, uncovered.length > 0 ? tally : total)];
}

/** Returns the criteria that depend on the samples of the load. */
function judgeLoad(run: EndedRun, circumstances: Circumstances): (Criterion | undefined)[] {
  const { accumulator, judged, capacity } = run;
  const empty = judgeEmptiness(run);
  if (empty && capacity) return [empty];
  const thresholds = judged.map(
    (one) =>
      (capacity && judgeCapacityThreshold(one, capacity, findEarlyEnd(run))) ??
      toThresholdCriterion(one, circumstances),
  );
  const test = accumulator.definition.spec.k6Test;
  if (test && !capacity) {
    const script = { ...circumstances, test, judged, measured: collectK6Evidence(accumulator).tally };
    return [...thresholds, judgeWorkers(circumstances), ...judgeK6Script(script)];
  }
  const parts = run.tally.total().sent > 0 ? judgeParts(run, circumstances) : [];
  // A search has already judged its workers at each level.
  return capacity
    ? [judgeCapacity(capacity), ...thresholds, ...parts]
    : [empty, ...thresholds, judgeWorkers(circumstances), ...parts];
}

/** Merges the event of an `abortOnFail` into the criterion of its threshold, so that it is not counted twice. */
function nameAfterThreshold(event: Criterion | undefined, judged: readonly Judged[]): Criterion | undefined {
  const cause = judged.find(
    ({ threshold }) => threshold.k6 && event?.message.startsWith(describeAbort(threshold)),
  );
  return event && cause ? { ...event, name: cause.threshold.expression } : event;
}

function collectCriteria(run: EndedRun): Criterion[] {
  const { accumulator, runState, tally, total, health, loss } = run;
  const { settings, periods, errorSamples } = accumulator;
  const { workloads } = settings;
  const events = listEvents(run);
  const wasStopped = judgeRunEvents(events) !== undefined;
  if (wasStopped && runState.startedAt === undefined) return dedupeCriteria([judgeRunEvents(events)]);
  const ranItsCourse = !wasStopped && !accumulator.has('ExitConditionPassed');
  const circumstances = {
    tally,
    health,
    workloads,
    errorSamples: errorSamples.list(),
    loss,
    warmUpMs: settings.warmUpMs,
    total: ranItsCourse ? total : undefined,
  };
  const states = periods.conditionStates;
  const conditions = settings.exitConditions.flatMap((condition, i) =>
    condition.outcome === 'failed' ? judgeExitCondition(condition, states[i], circumstances) : [],
  );
  // A fired condition and its event are copies of one Cause, so this compares identity rather than wording.
  const isOfCondition = ({ message }: Cause): boolean =>
    states.some(({ fired }) => fired?.message === message);
  return dedupeCriteria([
    nameAfterThreshold(judgeRunEvents(events.filter((event) => !isOfCondition(event))), run.judged),
    judgeReportLoss(loss, tally),
    wasStopped ? undefined : judgePlan(accumulator, runState, total),
    ...judgeLoad(run, circumstances),
    ...conditions,
    judgeBaseline(accumulator.baseline, settings, run.baselineSource),
  ]);
}

function describeSuccess(run: EndedRun): Cause {
  const { accumulator, judged, capacity } = run;
  // The thresholds of a k6 script also judge its setup and teardown.
  const { tally } = accumulator.definition.spec.k6Test ? collectK6Evidence(accumulator) : run;
  const requests = plural(tally.total().sent, 'request');
  const held = plural(judged.filter(({ result }) => result.passed).length, 'threshold');
  const outcome: Cause = capacity
    ? { reason: 'CapacityFound', message: describeCapacity(capacity) }
    : {
        reason: 'ThresholdsHeld',
        message:
          judged.length > 0
            ? `${held} held over ${requests}`
            : `The script has no thresholds, and sent ${requests}`,
      };
  const early = findEarlyEnd(run);
  return early ? { reason: early.reason, message: `${early.message}. ${outcome.message}` } : outcome;
}

/** Returns whether this run becomes the baseline. On a cluster, the first run that meets all other criteria does. */
function recordsBaseline(
  { accumulator, runState, baselineSource }: EndedRun,
  criteria: Criterion[],
): boolean {
  return (
    baselineSource === 'key' &&
    !accumulator.baseline &&
    !runState.adjusted &&
    criteria.some(({ name }) => name === CRITERIA.baseline) &&
    listUnmetCriteria(criteria).every(({ reason }) => reason === 'NoBaseline')
  );
}

/** Collects the criteria of a finished run, and decides the verdict. */
export function judge(run: EndedRun): Judgment {
  let [criteria, success] = [collectCriteria(run), describeSuccess(run)];
  if (recordsBaseline(run, criteria)) {
    const message = 'There was no baseline, so this run is now the baseline';
    criteria = criteria.map((one) => (one.name === CRITERIA.baseline ? { name: one.name, message } : one));
    success = { reason: 'BaselineRecorded', message: `${message}. ${success.message}` };
  }
  const inDoubt = new Set(listUnmetCriteria(criteria).map(({ name }) => name));
  const thresholds = run.judged.map(({ result }) =>
    result.passed && inDoubt.has(result.expression) ? toUnjudged(result) : result,
  );
  return { cause: decideVerdict(criteria, success), criteria, thresholds };
}

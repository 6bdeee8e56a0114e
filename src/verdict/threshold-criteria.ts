import { formatLatency } from '../api/grammar/duration.js';
import type { Criterion } from '../api/result/criteria.js';
import type { ErrorSample } from '../api/result/result.js';
import type { Tally } from '../stats/tally.js';
import { describeChecks, describeErrors, joinSentences } from './causes.js';
import { explainWorkerFault, selectWorkloads, type Delivery } from './generator.js';
import { explainLostLoad, type Loss } from './loss.js';
import { describeCutOffBias, describeStallBias } from './missing-samples.js';
import { createSeriesScope } from './scope.js';
import { demandsWork, isOnChecks, isOnDrops, isOnErrors } from './subjects.js';
import { explainThreshold, isBroken, type Judged } from './thresholds.js';
import { describeTokenWait } from './user-time.js';

/** Everything that affects a threshold's outcome in addition to its value. */
export interface Circumstances extends Delivery {
  errorSamples: readonly ErrorSample[];
  loss?: Loss;
  warmUpMs?: number;
  /** All samples of the run. This is set only if every iteration was expected to finish. */
  total?: Tally;
}

const ALLOW = {
  errors: 'To allow more errors, write a threshold on errorRate with a fixed limit',
  checks: 'To allow more failed checks, write a threshold on checkRate with a fixed limit',
  drops:
    'All users were busy waiting for the target. Raise maxUsers, or write a threshold on droppedRate to allow drops',
};

/**
 * Returns a message if a low rate is explained by the start of the load, before the first iterations reach their last
 * steps.
 */
function describeStart({ threshold, result }: Judged, circumstances: Circumstances): string | undefined {
  const { tally, workloads, warmUpMs = Infinity } = circumstances;
  const { actual = 0, limit = 0, atMs, windowMs } = result;
  const startMs = Math.min(...selectWorkloads(threshold, circumstances).map((workload) => workload.startMs));
  const openedAfterMs = atMs === undefined ? warmUpMs : atMs - startMs;
  if (threshold.k6) return undefined;
  const iterationMs = tally.duration.count > 0 ? tally.duration.percentile(90) : 0;
  const lostShare =
    (iterationMs - openedAfterMs) / (windowMs ?? Math.max(...workloads.map(({ lengthMs }) => lengthMs)));
  return threshold.unit === 'rate' && actual >= (1 - lostShare) * limit && actual < limit
    ? `Iterations took up to ${formatLatency(iterationMs, 2)}, and the rate is lower until the first iterations finish. If that duration is normal, set warmUp to at least that long`
    : undefined;
}

function explainBroken(judged: Judged, circumstances: Circumstances): Omit<Criterion, 'name'> {
  const { tally, workloads, errorSamples } = circumstances;
  const { threshold, result } = judged;
  // Errors and checks are not kept by tag, so they cannot explain a threshold on a sub-metric.
  const scope = createSeriesScope(threshold);
  const message = (cause: string | undefined, allow?: string): string =>
    joinSentences(explainThreshold(judged), cause, result.implicit && allow);
  if (isOnErrors(threshold))
    return {
      reason: 'TooManyErrors',
      message: message(describeErrors(tally, scope, errorSamples), ALLOW.errors),
    };
  if (isOnChecks(threshold))
    return { reason: 'ThresholdBroken', message: message(describeChecks(tally, scope), ALLOW.checks) };
  const isOfPace = isOnDrops(threshold) || demandsWork(threshold);
  const tokenWait = isOfPace ? describeTokenWait(workloads, tally) : undefined;
  return {
    reason: 'ThresholdBroken',
    message: message(tokenWait ?? describeStart(judged, circumstances), ALLOW.drops),
  };
}

function findExcuse(judged: Judged, circumstances: Circumstances): Omit<Criterion, 'name'> | undefined {
  const byWorkers = explainWorkerFault(judged, circumstances);
  if (byWorkers)
    return { reason: 'GeneratorSaturated', message: `${explainThreshold(judged)}, but ${byWorkers}` };
  const byLoss = explainLostLoad(judged, circumstances.loss, circumstances.tally);
  return byLoss
    ? { reason: 'TooMuchLost', message: `${explainThreshold(judged)}, but ${byLoss}` }
    : undefined;
}

function explainHeld(judged: Judged, circumstances: Circumstances): Omit<Criterion, 'name'> {
  const { threshold } = judged;
  const { tally, total } = circumstances;
  const workloads = selectWorkloads(threshold, circumstances);
  const gap =
    describeStallBias(judged, workloads, tally) ?? (total && describeCutOffBias(threshold, total, workloads));
  return gap
    ? { reason: 'SamplesMissing', message: `${explainThreshold(judged)}, but ${gap}` }
    : { message: explainThreshold(judged) };
}

/**
 * Returns the criterion for a threshold. Returns undefined if only the baseline is missing, because the baseline has
 * its own criterion.
 */
export function toThresholdCriterion(judged: Judged, ofRun: Circumstances): Criterion | undefined {
  const { result, doubt, part } = judged;
  const circumstances = { ...ofRun, tally: part?.tally ?? ofRun.tally, health: part?.health ?? ofRun.health };
  const name = result.expression;
  if (doubt !== undefined)
    return { name, reason: doubt.reason, message: `"${name}" was not judged: ${doubt.message}` };
  if (result.actual === undefined) {
    const when = judged.threshold.when ? ' in that time. Check that the target responded then' : '';
    const fix = judged.threshold.k6
      ? 'Check that the script adds samples to that metric, with those tags, or remove the threshold'
      : 'Check that the names in the threshold are correct and that they run after any warm-up, or remove the threshold. Steps in setup and teardown record no latency, and a flow in a script has only a duration';
    const message = `"${name}" had no samples to judge${when}. ${fix}`;
    return { name, reason: 'NoSamples', message };
  }
  if (result.limit === undefined) return undefined;
  if (!isBroken(judged)) return { name, ...explainHeld(judged, circumstances) };
  return { name, ...(findExcuse(judged, circumstances) ?? explainBroken(judged, circumstances)) };
}

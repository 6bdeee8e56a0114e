import type { Criterion } from '../api/result/criteria.js';
import type { ErrorSample } from '../api/result/result.js';
import type { Tally } from '../stats/tally.js';
import { describeChecks, describeErrors, sentences } from './causes.js';
import { workerExcuse, workloadsIn, type Delivery } from './generator.js';
import { lossExcuse, type Loss } from './loss.js';
import { hiddenByCutOff, hiddenByStalls } from './missing-samples.js';
import { scopeOf } from './scope.js';
import { demandsWork, isOnChecks, isOnDrops, isOnErrors } from './subjects.js';
import { explain, isBroken, type Judged } from './thresholds.js';
import { describeTokenWait } from './user-time.js';

/** What bears on a threshold beside its figure. */
export interface Circumstances extends Delivery {
  errorSamples: readonly ErrorSample[];
  loss?: Loss;
  /** All that was counted, if every iteration was meant to run to its end. */
  total?: Tally;
}

const ALLOW = {
  errors: 'To allow more errors, write a threshold on errorRate',
  checks: 'To allow more failed checks, write a threshold on checkRate',
  drops:
    'Every user was waiting for the target. Raise maxUsers, or to allow drops, write a threshold on droppedRate',
};

function broken(judged: Judged, { tally, workloads, errorSamples }: Circumstances): Omit<Criterion, 'name'> {
  const { threshold, result } = judged;
  const scope = scopeOf(threshold);
  const message = (cause: string | undefined, allow?: string): string =>
    sentences(explain(judged), cause, result.implicit && allow);
  if (isOnErrors(threshold))
    return {
      reason: 'TooManyErrors',
      message: message(describeErrors(tally, scope, errorSamples), ALLOW.errors),
    };
  if (isOnChecks(threshold))
    return { reason: 'ThresholdBroken', message: message(describeChecks(tally, scope), ALLOW.checks) };
  const isOfPace = isOnDrops(threshold) || demandsWork(threshold);
  const tokenWait = isOfPace ? describeTokenWait(workloads, tally) : undefined;
  return { reason: 'ThresholdBroken', message: message(tokenWait, ALLOW.drops) };
}

function excused(judged: Judged, circumstances: Circumstances): Omit<Criterion, 'name'> | undefined {
  const byWorkers = workerExcuse(judged, circumstances);
  if (byWorkers) return { reason: 'GeneratorSaturated', message: `${explain(judged)}, but ${byWorkers}` };
  const byLoss = lossExcuse(judged, circumstances.loss);
  return byLoss ? { reason: 'TooMuchLost', message: `${explain(judged)}, but ${byLoss}` } : undefined;
}

function held(judged: Judged, circumstances: Circumstances): Omit<Criterion, 'name'> {
  const { threshold } = judged;
  const { tally, total } = circumstances;
  const gap =
    hiddenByStalls(judged, workloadsIn(threshold, circumstances), tally) ??
    (total && hiddenByCutOff(threshold, total));
  return gap
    ? { reason: 'SamplesMissing', message: `${explain(judged)}, but ${gap}` }
    : { message: explain(judged) };
}

/** Undefined for a threshold that only lacks its baseline, since the baseline is a criterion of its own. */
export function thresholdCriterion(judged: Judged, circumstances: Circumstances): Criterion | undefined {
  const { result, doubt } = judged;
  const name = result.expression;
  if (doubt !== undefined)
    return { name, reason: 'NotObserved', message: `"${name}" was not judged: ${doubt}` };
  if (result.actual === undefined) {
    const message = `"${name}" had no samples to judge. Check its names, or remove it`;
    return { name, reason: 'NoSamples', message };
  }
  if (result.limit === undefined) return undefined;
  if (!isBroken(judged)) return { name, ...held(judged, circumstances) };
  return { name, ...(excused(judged, circumstances) ?? broken(judged, circumstances)) };
}

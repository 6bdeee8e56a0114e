import type { Result } from '../api/result/result.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import { explain, isBroken, isOnWorkDone, mayHold, type Judged } from './thresholds.js';

/** A run is Inconclusive when more than this share of its worker-seconds is unaccounted for. */
const MAX_LOST_TIME = 0.1;
/** Or, with fixed work, more than this share of its iterations. */
const MAX_LOST_ITERATIONS = 0.01;

export type Lost = NonNullable<Result['lost']>;

/** What is left to judge a run by. */
export interface Remainder {
  reportedSeconds: number;
  anyFinished: boolean;
  /** The iterations that fixed work asked for; otherwise zero. */
  quota: number;
  judged: readonly Judged[];
}

/** Why the gap is too large to judge across, or undefined if it is not. */
export function excessiveLoss(lost: Lost, remainder: Remainder): string | undefined {
  const { reportedSeconds, anyFinished, quota, judged } = remainder;
  const share = lost.seconds / (lost.seconds + reportedSeconds);
  if (lost.workers > 0 && !anyFinished)
    return `No worker was heard from to the end; ${plural(lost.workers, 'worker')} went without a last report`;
  if (share > MAX_LOST_TIME) {
    return `${formatPercent(share)} of the workers' time went unreported or without load; at most ${formatPercent(MAX_LOST_TIME)} may`;
  }
  if (quota > 0 && lost.iterations > MAX_LOST_ITERATIONS * quota) {
    return `${formatCount(lost.iterations)} of ${formatCount(quota)} iterations were lost with their workers`;
  }
  const missing = Math.max(share, quota > 0 ? lost.iterations / quota : 0);
  const broken = judged.filter(isBroken);
  return broken[0] && broken.every((one) => isExplainedBy(missing, one))
    ? `${explain(broken[0])}, but ${formatPercent(missing)} of the load was lost with workers, which is enough to explain it. Run it again`
    : undefined;
}

function isExplainedBy(missing: number, { threshold, result: { actual = 0, limit = 0 } }: Judged): boolean {
  return isOnWorkDone(threshold) && mayHold(actual, actual / (1 - missing), threshold, limit);
}

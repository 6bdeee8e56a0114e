import type { Settings } from '../api/settings/settings.js';
import type { Result } from '../api/result/result.js';
import { formatCount, formatPercent, plural } from '../text/format.js';

/** A run is Inconclusive when more than this share of its worker-seconds is unaccounted for. */
const MAX_LOST_TIME = 0.1;
/** Or, with fixed work, more than this share of its iterations. */
const MAX_LOST_ITERATIONS = 0.01;

export type Lost = NonNullable<Result['lost']>;

/** Why the gap is too large to judge across, or undefined if it is not. */
export function excessiveLoss(
  lost: Lost,
  reportedSeconds: number,
  anyFinished: boolean,
  { shape }: Settings,
): string | undefined {
  const share = lost.seconds / (lost.seconds + reportedSeconds);
  if (lost.workers > 0 && !anyFinished)
    return `No worker was heard from to the end; ${plural(lost.workers, 'worker')} went without a last report`;
  if (share > MAX_LOST_TIME) {
    return `${formatPercent(share)} of the workers' time went unreported or without load; at most ${formatPercent(MAX_LOST_TIME)} may`;
  }
  if (shape.kind === 'fixed' && lost.iterations > MAX_LOST_ITERATIONS * shape.iterations) {
    return `${formatCount(lost.iterations)} of ${formatCount(shape.iterations)} iterations were lost with their workers`;
  }
  return undefined;
}

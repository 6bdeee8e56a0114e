import { CRITERIA, type Criterion } from '../api/result/criteria.js';
import type { Result } from '../api/result/result.js';
import { formatCount, formatPercent, plural } from '../text/format.js';
import { demandsWork } from './subjects.js';
import { mayHold, type Judged } from './thresholds.js';

/** A run is Inconclusive when more than this share of its worker-seconds is unaccounted for. */
const MAX_LOST_TIME = 0.1;
/** Or, with fixed work, more than this share of its iterations. */
const MAX_LOST_ITERATIONS = 0.01;

export type Lost = NonNullable<Result['lost']>;

/** What faults cost a run, and what is left to judge it by. */
export interface Loss extends Lost {
  reportedSeconds: number;
  anyFinished: boolean;
  /** The iterations that fixed work asked for; otherwise zero. */
  quota: number;
}

function lostTimeShare({ seconds, reportedSeconds }: Loss): number {
  return seconds / (seconds + reportedSeconds) || 0;
}

function excess(loss: Loss): string | undefined {
  const { workers, iterations, anyFinished, quota } = loss;
  if (workers > 0 && !anyFinished)
    return `No worker was heard from to the end; ${plural(workers, 'worker')} went without a last report`;
  if (lostTimeShare(loss) > MAX_LOST_TIME)
    return `${formatPercent(lostTimeShare(loss))} of the workers' time went unreported or without load; at most ${formatPercent(MAX_LOST_TIME)} may`;
  return quota > 0 && iterations > MAX_LOST_ITERATIONS * quota
    ? `${formatCount(iterations)} of ${formatCount(quota)} iterations were lost with their workers`
    : undefined;
}

/** Whether enough of the load was reported to judge it. */
export function reportsCriterion(loss: Loss | undefined): Criterion {
  const name = CRITERIA.reports;
  const problem = loss && excess(loss);
  if (problem) return { name, reason: 'TooMuchLost', message: `${problem}. Run it again` };
  return { name, message: loss ? 'Too little was lost with workers to matter' : 'Nothing was lost' };
}

/** Says so if a broken threshold is short by no more than lost workers would have sent. */
export function lossExcuse({ threshold, result }: Judged, loss: Loss | undefined): string | undefined {
  if (!loss || !demandsWork(threshold)) return undefined;
  const { actual = 0, limit = 0 } = result;
  const missing = Math.max(lostTimeShare(loss), loss.quota > 0 ? loss.iterations / loss.quota : 0);
  return mayHold(actual, actual / (1 - missing), threshold, limit)
    ? `${formatPercent(missing)} of the load was lost with workers, which is enough to explain it. Run it again`
    : undefined;
}

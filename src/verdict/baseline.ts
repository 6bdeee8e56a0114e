import { canBeBaseline, CRITERIA, type Criterion } from '../api/result/criteria.js';
import type { Result } from '../api/result/result.js';
import type { Settings } from '../api/settings/settings.js';
import { describeWorkloads } from '../api/workload/workload.js';
import { findBaselineValue } from './baseline-figures.js';

const OR_ALLOW = 'or set baseline.required: false';

/** Where a run's baseline comes from. The source decides how a user gets a different baseline. */
export type BaselineSource = 'file' | 'key' | 'runId';

const RENEW: Record<BaselineSource, string> = {
  file: 'Pass the result of a passing run of this test as the baseline',
  key: 'Change baseline.key to record a new baseline',
  runId: 'Set baseline.runId to a passing run of this test',
};

const MISSING: Record<BaselineSource, string> = {
  file: "There is no baseline to compare with. Save a run's result with --json and pass it as --baseline",
  key: 'There is no baseline yet. A run becomes the baseline if it meets every other criterion and is not paused or scaled. Run the test again',
  runId: 'No stored run has the id in baseline.runId. Choose a run from status.history',
};

function describeLoad(load: string, percent: number): string {
  return percent === 100 ? load : `${load}, at ${percent}%`;
}

/** Returns the reason why this run cannot be compared with `baseline`, or undefined if it can. */
function explainUnsuitable(baseline: Result, { workloads, loadPercent }: Settings): string | undefined {
  const { runId, verdict = 'unfinished', cutShort } = baseline;
  if (!canBeBaseline(baseline))
    return `The baseline (run ${runId}) cannot be used because it was ${cutShort ? 'cut short' : verdict}`;
  const before = describeLoad(baseline.load, baseline.loadPercent ?? loadPercent);
  const now = describeLoad(describeWorkloads(workloads), loadPercent);
  return before === now
    ? undefined
    : `The baseline's load was ${before}, but this run's load is ${now}, so the runs cannot be compared`;
}

/** Returns the baseline for thresholds to use, if it is suitable or `baseline.required` is false. */
export function getUsableBaseline(baseline: Result | undefined, settings: Settings): Result | undefined {
  if (!baseline || (settings.baselineRequired !== false && explainUnsuitable(baseline, settings)))
    return undefined;
  // A result that does not record its warm-up is assumed to have had the same warm-up as this test.
  return { ...baseline, warmUpMs: baseline.warmUpMs ?? settings.warmUpMs };
}

/** Judges whether the run has a suitable baseline. Returns undefined if no threshold uses `baseline`. */
export function judgeBaseline(
  baseline: Result | undefined,
  settings: Settings,
  source: BaselineSource,
): Criterion | undefined {
  const relative = settings.thresholds.filter(({ limit }) => limit.kind === 'baseline');
  if (relative.length === 0) return undefined;
  const name = CRITERIA.baseline;
  const isAllowed = settings.baselineRequired === false;
  if (!baseline) {
    return isAllowed
      ? { name, message: 'There is no baseline, which baseline.required: false allows' }
      : { name, reason: 'NoBaseline', message: `${MISSING[source]}, ${OR_ALLOW}` };
  }
  const usable = getUsableBaseline(baseline, settings);
  const lacking = usable && relative.find((threshold) => findBaselineValue(usable, threshold) === undefined);
  const problem =
    explainUnsuitable(baseline, settings) ??
    (lacking && `The baseline has no value for "${lacking.expression}"`);
  if (problem === undefined) return { name, message: `Compared with run ${baseline.runId}` };
  return isAllowed
    ? { name, message: `${problem}, which baseline.required: false allows` }
    : { name, reason: 'BaselineUnsuitable', message: `${problem}. ${RENEW[source]}, ${OR_ALLOW}` };
}

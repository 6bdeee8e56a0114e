import type { Threshold } from '../api/grammar/threshold.js';
import { isBuiltInMetric, K6_SERIES } from '../api/k6/metrics.js';
import type { Criterion } from '../api/result/criteria.js';
import { SERIES } from '../api/result/series-names.js';
import type { K6Test } from '../api/spec/k6-test.js';
import { listK6Checks } from '../stats/k6-groups.js';
import { WHOLE_RUN, type SeriesScope } from '../stats/series.js';
import type { Tally } from '../stats/tally.js';
import { formatCount, plural } from '../text/format.js';
import { describeErrors, joinSentences } from './causes.js';
import { selectK6Samples } from './k6-statistics.js';
import { count, countFinalRequests } from './measure.js';
import { createSeriesScope } from './scope.js';
import { isOnChecks, isOnErrors } from './subjects.js';
import type { Judged } from './thresholds.js';
import type { Circumstances } from './threshold-criteria.js';

/*
 * As in k6, only a threshold makes the run of a script fail. A run that mostly went wrong, in a way that no threshold
 * judges, is unproven instead.
 */

const MAX_FAILED_SHARE = 0.5;

export interface ScriptRun extends Circumstances {
  test: K6Test;
  judged: readonly Judged[];
  /** The samples of k6's metrics. Unlike `tally`, they include everything that `setup` and `teardown` did. */
  measured: Tally;
}

/** Returns a criterion if the script neither sent a request nor measured anything else. */
function judgeEmptiness({ test, measured }: ScriptRun): Criterion[] {
  const hasSamples = test.metrics.some(
    (metric) =>
      (metric.isJudged || metric.parent === 'checks' || !isBuiltInMetric(metric.parent)) &&
      selectK6Samples(measured.series, metric).all.count > 0,
  );
  if (hasSamples || measured.total().sent > 0) return [];
  const message =
    'The script sent no request, ran no check and added to no metric, so there is nothing to judge. Check that its function does what you expect, with "onrush try"';
  return [{ name: 'samples', reason: 'NoSamples', message }];
}

/** Returns the scope of the spec's own thresholds that pass `test`. */
function selectSpecScope({ judged }: ScriptRun, test: (threshold: Threshold) => boolean): SeriesScope {
  const scopes = judged
    .filter(({ threshold, result }) => !threshold.k6 && result.limit !== undefined && test(threshold))
    .map(({ threshold }) => createSeriesScope(threshold));
  return (place) => scopes.some((scope) => scope(place));
}

/** Counts the requests in `scope`. k6 counts neither an exception nor an interrupted request as one. */
function countRequests(tally: Tally, scope: SeriesScope): { sent: number; failed: number } {
  const { errors, errorsByKind } = tally.total(scope);
  const others = (errorsByKind.get('script') ?? 0) + (errorsByKind.get('interrupted') ?? 0);
  return { sent: countFinalRequests(tally, scope) - others, failed: errors - others };
}

/** Requires that most requests succeeded, or else most of those that no threshold covers. */
function judgeRequests(run: ScriptRun): Criterion[] {
  const { measured, errorSamples } = run;
  const { sent, failed } = countRequests(measured, WHOLE_RUN);
  if (sent <= 0) return [];
  const name = 'requests';
  const found = `${formatCount(failed)} of ${plural(sent, 'request')} failed`;
  const isCoveredBySpec = selectSpecScope(run, isOnErrors);
  const scope: SeriesScope = (place) => !isCoveredBySpec(place);
  const [rest, covered] = [countRequests(measured, scope), measured.series.merged(K6_SERIES.covered)];
  const isRestFailing = rest.failed - covered.sum > MAX_FAILED_SHARE * Math.max(0, rest.sent - covered.count);
  if (failed <= MAX_FAILED_SHARE * sent || !isRestFailing) return [{ name, message: found }];
  const message = joinSentences(
    `${found}, and no threshold covers that`,
    describeErrors(measured, scope, errorSamples),
    'Add a threshold on http_req_failed. If these responses are expected, list their statuses in http.expectedStatuses',
  );
  return [{ name, reason: 'FailuresNotJudged', message }];
}

/** Returns a criterion if most requests were interrupted, because no metric of the script includes those. */
function judgeInterruptions({ measured }: ScriptRun): Criterion[] {
  const { sent, errorsByKind } = measured.total();
  const interrupted = errorsByKind.get('interrupted') ?? 0;
  if (interrupted <= MAX_FAILED_SHARE * sent) return [];
  const message = `${formatCount(interrupted)} of ${plural(sent, 'request')} got no response before the iteration was interrupted, and no metric includes those. Check that the target responds, or raise gracefulStop`;
  return [{ name: 'interrupted requests', reason: 'SamplesMissing', message }];
}

function judgeChecks(run: ScriptRun): Criterion[] {
  const isCovered = selectSpecScope(run, isOnChecks);
  return listK6Checks(run.measured.series)
    .filter(
      ({ name, passes, uncoveredFails }) => passes === 0 && uncoveredFails > 0 && !isCovered({ step: name }),
    )
    .map(({ group, name, fails }) => ({
      name: `check ${group && `${group}::`}${name}`,
      reason: 'FailuresNotJudged',
      message: `Check "${name}" never passed in ${plural(fails, 'attempt')}, and no threshold covers it. Correct the check, or add a threshold on checks`,
    }));
}

function judgeScenario(scenario: string, run: ScriptRun): Criterion {
  const { tally, errorSamples } = run;
  const name = `scenario ${scenario}`;
  const scope: SeriesScope = (place) => place.scenario === scenario;
  const ended = tally.series.merged(SERIES.duration, scope).count;
  const thrown = tally.series.merged(K6_SERIES.thrown, scope).count;
  const { sent, errors } = tally.total(scope);
  if (ended === 0 && sent === errors) {
    const fix =
      count(tally, SERIES.started, scope) > 0
        ? 'Check that the target responds, or raise gracefulStop'
        : 'Make it longer, start it sooner, or remove it';
    return {
      name,
      reason: 'NoSamples',
      message: `Scenario "${scenario}" finished no iteration, and no request of it succeeded. ${fix}`,
    };
  }
  const found = `${formatCount(thrown)} of ${plural(ended, 'iteration')} of "${scenario}" threw an exception`;
  const isCovered = selectSpecScope(run, ({ series }) => series === SERIES.failed)({ scenario });
  if (thrown <= MAX_FAILED_SHARE * ended || isCovered) return { name, message: found };
  const example = errorSamples.find((sample) => sample.scenario === scenario && sample.kind === 'script');
  const fix = 'Correct the script, or add a threshold on failedIterations.count to spec.thresholds';
  return {
    name,
    reason: 'FailuresNotJudged',
    message: joinSentences(found, example?.message.replace(/\.$/, ''), fix),
  };
}

/** Returns the criteria of a k6 script's scenarios, requests and checks. None of them can break. */
export function judgeK6Script(run: ScriptRun): Criterion[] {
  const scenarios = run.workloads.flatMap((workload) => workload.scenarios);
  return [
    ...judgeEmptiness(run),
    ...judgeRequests(run),
    ...scenarios.map((name) => judgeScenario(name, run)),
    ...judgeInterruptions(run),
    ...judgeChecks(run),
  ];
}

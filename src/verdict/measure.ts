import { countsStatus, isStatusRate, type StatusRate } from '../api/grammar/status-rate.js';
import type {
  K6Clause,
  Metric,
  Scoped,
  SeriesStatistic,
  ThresholdSubject,
} from '../api/grammar/threshold.js';
import { isRequestPart } from '../api/result/request-parts.js';
import { SERIES } from '../api/result/series-names.js';
import type { Counts } from '../stats/counts.js';
import type { Histogram } from '../stats/histogram.js';
import type { SeriesScope, SeriesSet } from '../stats/series.js';
import { computeK6Statistic, selectK6Samples } from './k6-statistics.js';
import { computeCompletionRate, type Timing } from './rate.js';
import { toStoredSubject, createSeriesScope } from './scope.js';

export type RequestCounts = Pick<Counts, 'sent' | 'errors' | 'errorsByKind' | 'statuses' | 'latency'>;

/** The requests and series of a time range. */
export interface Samples {
  total: (scope: SeriesScope) => RequestCounts;
  series: Pick<SeriesSet, 'sum' | 'merged'>;
}

/** The data that is needed to compute rates. */
export interface Timed {
  /** The samples that finished during the load. */
  underLoad: Samples;
  timing: Timing;
}

/** The data from which metrics are computed, for a run, a period or a level. */
export interface MetricData extends Timed {
  /** All samples that are judged. */
  tally: Samples;
  capacity?: number;
}

/** The metric that a threshold or an exit condition refers to. */
export type MetricQuery = (ThresholdSubject | { series?: undefined; metric: Metric | 'successes' }) &
  Scoped & { k6?: K6Clause };

interface Measurement extends MetricData {
  question: MetricQuery;
  scope: SeriesScope;
}

/** Returns the data for samples that all ended within `loadMs`. */
export function createFigures(tally: Samples, loadMs: number): MetricData {
  return { tally, underLoad: tally, timing: { loadMs, tailMs: 0, openedAfterMs: 0, resumes: 0 } };
}

export function computeRatio(part: number, total: number): number | undefined {
  return total > 0 ? part / total : undefined;
}

export function count({ series }: Samples, name: string, scope?: SeriesScope): number {
  return series.sum(name, scope) ?? 0;
}

/** Returns how many requests were the last of their attempt. A poll or a chain of redirects is one attempt. */
export function countFinalRequests(samples: Samples, scope: SeriesScope): number {
  const followed = count(samples, SERIES.polledAgain, scope) + count(samples, SERIES.redirected, scope);
  return samples.total(scope).sent - followed;
}

/**
 * Returns the requests that a question covers. A `measure` call that encloses requests is counted only under its own
 * name.
 */
export function selectRequests(samples: Samples, question: Scoped): RequestCounts {
  const scope = createSeriesScope(question);
  const requests = samples.total(scope);
  if (question.step === undefined || question.ofScenario) return requests;
  const calls = samples.series.merged(SERIES.measureDuration, scope);
  if (calls.count === 0) return requests;
  // A call that failed on its own is already counted as a request.
  const counted = count(samples, SERIES.unsent, scope);
  return {
    errorsByKind: requests.errorsByKind,
    statuses: requests.statuses,
    sent: requests.sent + calls.count - counted,
    errors: requests.errors + Math.max(0, count(samples, SERIES.measureFailed, scope) - counted),
    latency: calls.add(requests.latency.toData()),
  };
}

/** Returns the samples from which a percentile or another statistic is computed. */
export function selectSamples(samples: Samples, question: MetricQuery): Histogram {
  const { series } = toStoredSubject(question);
  return series === undefined
    ? selectRequests(samples, question).latency
    : samples.series.merged(series, createSeriesScope(question));
}

function computeRequestRate(measurement: Measurement): number | undefined {
  const { tally, underLoad, question, scope, timing } = measurement;
  const sent = (samples: Samples): number =>
    selectRequests(samples, question).sent - count(samples, SERIES.unsent, scope);
  return computeCompletionRate(
    { all: sent(tally), underLoad: sent(underLoad), shortestMs: findShortestRequest(measurement) },
    timing,
  );
}

function computeGoodput(measurement: Measurement): number | undefined {
  const { tally, underLoad, question, timing } = measurement;
  const countSuccesses = (samples: Samples): number => {
    const { sent, errors } = selectRequests(samples, question);
    return sent - errors;
  };
  return computeCompletionRate(
    {
      all: countSuccesses(tally),
      underLoad: countSuccesses(underLoad),
      shortestMs: findShortestRequest(measurement),
    },
    timing,
  );
}

/** Returns the share of the responses that `metric` counts. A request that got no response has no status. */
export function computeStatusRate(
  statuses: Iterable<[string, number]>,
  metric: StatusRate,
): number | undefined {
  let [counted, all] = [0, 0];
  for (const [status, responses] of statuses) {
    all += responses;
    if (countsStatus(metric, status)) counted += responses;
  }
  return computeRatio(counted, all);
}

function computeIterationRate({ tally, underLoad, scope, timing }: Measurement): number | undefined {
  const ended = tally.series.merged(SERIES.duration, scope);
  const early = underLoad.series.merged(SERIES.duration, scope);
  return computeCompletionRate(
    { all: ended.count, underLoad: early.count, shortestMs: findShortest(ended) },
    timing,
  );
}

function findShortest(times: Histogram): number {
  return times.count > 0 ? times.min : 0;
}

function findShortestRequest({ tally, scope, question }: Measurement): number {
  const { latency } = selectRequests(tally, question);
  return findShortest(tally.series.merged(SERIES.receivedFor, scope).add(latency.toData()));
}

/** Returns the counter `part` as a fraction of the sum of the counters `part` and `rest`. */
function computeShare({ tally, scope }: Measurement, part: string, rest: string): number | undefined {
  return computeRatio(count(tally, part, scope), count(tally, part, scope) + count(tally, rest, scope));
}

function readFromRequests(
  read: (requests: RequestCounts) => number | undefined,
): (measurement: Measurement) => number | undefined {
  return ({ tally, question }) => read(selectRequests(tally, question));
}

const COUNTED: Partial<Record<Metric | 'successes', (measurement: Measurement) => number | undefined>> = {
  sent: readFromRequests(({ sent }) => sent),
  errors: readFromRequests(({ errors }) => errors),
  successes: readFromRequests(({ sent, errors }) => sent - errors),
  errorRate: readFromRequests(({ sent, errors }) => computeRatio(errors, sent)),
  dropped: ({ tally, scope }) => count(tally, SERIES.dropped, scope),
  droppedRate: (measurement) => computeShare(measurement, SERIES.dropped, SERIES.started),
  checkRate: (measurement) => computeShare(measurement, SERIES.checkPassed, SERIES.checkFailed),
  requestRate: computeRequestRate,
  goodput: computeGoodput,
  iterationRate: computeIterationRate,
  capacity: ({ capacity }) => capacity,
};

/** Computes the value of a metric. Returns undefined if there are no samples. */
export function measure(figures: MetricData, question: MetricQuery): number | undefined {
  const { k6 } = question;
  if (k6) {
    const key = { name: question.series ?? '', step: question.step };
    const samples = selectK6Samples(figures.tally.series, { type: k6.type, key }, k6.cuts);
    return computeK6Statistic(samples, k6.aggregation, figures.timing.loadMs);
  }
  const measurement = { ...figures, question, scope: createSeriesScope(question) };
  const { series, metric } = toStoredSubject(question);
  if (series !== undefined && (metric === 'count' || metric === 'sum' || metric === 'rate'))
    return measureAmount(measurement, series, metric);
  if (isStatusRate(metric)) return computeStatusRate(figures.tally.total(measurement.scope).statuses, metric);
  const read = series === undefined ? COUNTED[metric] : undefined;
  return read ? read(measurement) : computeStatistic(selectSamples(figures.tally, question), metric);
}

function measureAmount(
  measurement: Measurement,
  name: string,
  statistic: 'count' | 'sum' | 'rate',
): number | undefined {
  const { tally, underLoad, scope, timing } = measurement;
  // If every request reused a connection, zero connections were opened. That is a value, not missing data.
  const wasTimed = isRequestPart(name) && tally.series.merged('firstByte', scope).count > 0;
  const all = getAmount(tally, name, scope);
  if (all.count === 0 && tally.series.sum(name, scope) === undefined && !wasTimed) return undefined;
  if (statistic !== 'rate') return all[statistic];
  const early = getAmount(underLoad, name, scope);
  const ends = { all: all.count, underLoad: early.count, shortestMs: findShortestRequest(measurement) };
  return computeCompletionRate({ ...ends, sums: { all: all.sum, underLoad: early.sum } }, timing);
}

function getAmount({ series }: Samples, name: string, scope: SeriesScope): { count: number; sum: number } {
  const total = series.sum(name, scope);
  return total === undefined ? series.merged(name, scope) : { count: total, sum: total };
}

export function computeStatistic(
  histogram: Histogram,
  statistic: MetricQuery['metric'] | SeriesStatistic,
): number | undefined {
  if (histogram.count === 0) return undefined;
  if (statistic === 'min' || statistic === 'mean' || statistic === 'stdDev' || statistic === 'max')
    return histogram[statistic];
  return histogram.percentile(Number(statistic.slice(1)));
}

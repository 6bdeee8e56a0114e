import type { Metric, Scoped, Statistic, Subject } from '../api/grammar/threshold.js';
import { isRequestPart } from '../api/result/request-parts.js';
import { SERIES } from '../api/result/series-names.js';
import type { Counts } from '../stats/counts.js';
import type { Histogram } from '../stats/histogram.js';
import type { Scope, SeriesSet } from '../stats/series.js';
import { rateOf, type Timing } from './rate.js';
import { asKept, scopeOf } from './scope.js';

export type Requests = Pick<Counts, 'sent' | 'errors' | 'errorsByKind' | 'latency'>;

/** Requests and series over some time. */
export interface Samples {
  total: (scope: Scope) => Requests;
  series: Pick<SeriesSet, 'sum' | 'merged'>;
}

/** What rates need. */
export interface Timed {
  /** The samples that ended while the load was on. */
  underLoad: Samples;
  timing: Timing;
}

/** What figures are worked out from: a run, a period or a level. */
export interface Figures extends Timed {
  /** All that is judged. */
  tally: Samples;
  capacity?: number;
}

/** The figure that a threshold or an exit condition asks for. */
export type Question = (Subject | { series?: undefined; metric: Metric | 'successes' }) & Scoped;

interface Asked extends Figures {
  question: Question;
  scope: Scope;
}

export function ratio(part: number, whole: number): number | undefined {
  return whole > 0 ? part / whole : undefined;
}

export function count({ series }: Samples, name: string, scope?: Scope): number {
  return series.sum(name, scope) ?? 0;
}

/** The requests that a question covers. A call of `measure` that encloses requests counts only under its own name. */
export function requestsIn(samples: Samples, question: Scoped): Requests {
  const scope = scopeOf(question);
  const requests = samples.total(scope);
  if (question.step === undefined || question.ofScenario) return requests;
  const calls = samples.series.merged(SERIES.measureDuration, scope);
  if (calls.count === 0) return requests;
  // A call that failed by itself is among the requests already.
  const counted = count(samples, SERIES.unsent, scope);
  return {
    ...requests,
    sent: requests.sent + calls.count - counted,
    errors: requests.errors + Math.max(0, count(samples, SERIES.measureFailed, scope) - counted),
    latency: calls.add(requests.latency.toData()),
  };
}

/** The samples that a percentile, or another statistic, is taken from. */
export function samplesIn(samples: Samples, question: Question): Histogram {
  const { series } = asKept(question);
  return series === undefined
    ? requestsIn(samples, question).latency
    : samples.series.merged(series, scopeOf(question));
}

function requestRate(asked: Asked): number | undefined {
  const { tally, underLoad, question, scope, timing } = asked;
  const sent = (samples: Samples): number =>
    requestsIn(samples, question).sent - count(samples, SERIES.unsent, scope);
  return rateOf({ all: sent(tally), underLoad: sent(underLoad), shortestMs: shortestRequest(asked) }, timing);
}

function iterationRate({ tally, underLoad, scope, timing }: Asked): number | undefined {
  const ended = tally.series.merged(SERIES.duration, scope);
  const early = underLoad.series.merged(SERIES.duration, scope);
  return rateOf({ all: ended.count, underLoad: early.count, shortestMs: shortest(ended) }, timing);
}

function shortest(times: Histogram): number {
  return times.count > 0 ? times.min : 0;
}

function shortestRequest({ tally, scope, question }: Asked): number {
  const { latency } = requestsIn(tally, question);
  return shortest(tally.series.merged(SERIES.receivedFor, scope).add(latency.toData()));
}

/** The share of the counter `part` in the sum of `part` and `rest`. */
function share({ tally, scope }: Asked, part: string, rest: string): number | undefined {
  return ratio(count(tally, part, scope), count(tally, part, scope) + count(tally, rest, scope));
}

function ofRequests(read: (requests: Requests) => number | undefined): (asked: Asked) => number | undefined {
  return ({ tally, question }) => read(requestsIn(tally, question));
}

const COUNTED: Partial<Record<Metric | 'successes', (asked: Asked) => number | undefined>> = {
  sent: ofRequests(({ sent }) => sent),
  errors: ofRequests(({ errors }) => errors),
  successes: ofRequests(({ sent, errors }) => sent - errors),
  errorRate: ofRequests(({ sent, errors }) => ratio(errors, sent)),
  dropped: ({ tally, scope }) => count(tally, SERIES.dropped, scope),
  droppedRate: (asked) => share(asked, SERIES.dropped, SERIES.started),
  checkRate: (asked) => share(asked, SERIES.checkPassed, SERIES.checkFailed),
  requestRate,
  iterationRate,
  capacity: ({ capacity }) => capacity,
};

/** Undefined when there are no samples to work the figure out from. */
export function measure(figures: Figures, question: Question): number | undefined {
  const asked = { ...figures, question, scope: scopeOf(question) };
  const { series, metric } = asKept(question);
  if (series !== undefined && (metric === 'count' || metric === 'sum' || metric === 'rate'))
    return measureAmount(asked, series, metric);
  const read = series === undefined ? COUNTED[metric] : undefined;
  return read ? read(asked) : statisticOf(samplesIn(figures.tally, question), metric);
}

function measureAmount(asked: Asked, name: string, statistic: 'count' | 'sum' | 'rate'): number | undefined {
  const { tally, underLoad, scope, timing } = asked;
  // Requests that all found a connection open have opened none, which is a figure.
  const wasTimed = isRequestPart(name) && tally.series.merged('firstByte', scope).count > 0;
  const all = amountOf(tally, name, scope);
  if (all.count === 0 && tally.series.sum(name, scope) === undefined && !wasTimed) return undefined;
  if (statistic !== 'rate') return all[statistic];
  const early = amountOf(underLoad, name, scope);
  const ends = { all: all.count, underLoad: early.count, shortestMs: shortestRequest(asked) };
  return rateOf({ ...ends, sums: { all: all.sum, underLoad: early.sum } }, timing);
}

function amountOf({ series }: Samples, name: string, scope: Scope): { count: number; sum: number } {
  const total = series.sum(name, scope);
  return total === undefined ? series.merged(name, scope) : { count: total, sum: total };
}

export function statisticOf(
  histogram: Histogram,
  statistic: Question['metric'] | Statistic,
): number | undefined {
  if (histogram.count === 0) return undefined;
  if (statistic === 'min' || statistic === 'mean' || statistic === 'stdDev' || statistic === 'max')
    return histogram[statistic];
  return histogram.percentile(Number(statistic.slice(1)));
}

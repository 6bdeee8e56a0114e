import { formatLatency } from '../api/grammar/duration.js';
import type { Metric, Statistic, Subject, Unit } from '../api/grammar/threshold.js';
import { isRequestPart } from '../api/result/request-parts.js';
import { SERIES, stallSeriesOf } from '../api/result/series-names.js';
import type { Counts } from '../stats/counts.js';
import type { Histogram } from '../stats/histogram.js';
import { WHOLE_RUN, type Scope, type SeriesSet } from '../stats/series.js';
import { formatCount, formatPercent } from '../text/format.js';
import { rateOf, type Timing } from './rate.js';

/** Requests and series over some time. */
export interface Samples {
  total: (scope: Scope) => Counts;
  series: SeriesSet;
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

export interface Question {
  scope?: Scope;
  /** Asks what the figure would at best have been, had the workers never stalled, dropped or run out of sockets. */
  discounted?: boolean;
}

type Asked = Figures & Required<Question>;

function ratio(part: number, whole: number): number | undefined {
  return whole > 0 ? part / whole : undefined;
}

function counted({ tally, scope }: Asked, name: string): number {
  return tally.series.sum(name, scope) ?? 0;
}

function ownErrorsOf(asked: Asked): number {
  const { errorsByKind } = asked.tally.total(asked.scope);
  return (errorsByKind.get('generator') ?? 0) + counted(asked, SERIES.timeoutsInStalls);
}

function errorsOf(asked: Asked): number {
  return asked.tally.total(asked.scope).errors - (asked.discounted ? ownErrorsOf(asked) : 0);
}

function droppedOf(asked: Asked): number {
  return counted(asked, SERIES.dropped) - (asked.discounted ? counted(asked, SERIES.droppedByGenerator) : 0);
}

/** A count or a rate of work that was done, with that of the iterations that the workers dropped or held up if they are discounted. */
function offered(asked: Asked, done: number | undefined, isRate = false): number | undefined {
  if (done === undefined || !asked.discounted) return done;
  // Iterations are counted for scenarios, so a step takes the whole run's share.
  const run = counted(asked, SERIES.started) > 0 ? asked : { ...asked, scope: WHOLE_RUN };
  const postponed = isRate ? counted(run, SERIES.postponedByStalls) : 0;
  const missed = counted(run, SERIES.droppedByGenerator) + counted(run, SERIES.lostInStalls) + postponed;
  return done * (1 + missed / Math.max(1, counted(run, SERIES.started)));
}

function requestRate(asked: Asked): number | undefined {
  const { tally, underLoad, scope } = asked;
  const requests = (samples: Samples): number =>
    samples.total(scope).sent - (samples.series.sum(SERIES.unsent, scope) ?? 0);
  const ends = {
    all: requests(tally),
    underLoad: requests(underLoad),
    shortestMs: shortestRequestOf(asked),
  };
  return offered(asked, rateOf(ends, asked.timing), true);
}

function iterationRate(asked: Asked): number | undefined {
  const ended = asked.tally.series.merged(SERIES.duration, asked.scope);
  const underLoad = asked.underLoad.series.merged(SERIES.duration, asked.scope).count;
  const ends = { all: ended.count, underLoad, shortestMs: shortestOf(ended) };
  return offered(asked, rateOf(ends, asked.timing), true);
}

function shortestOf({ count, min }: Histogram): number {
  return count > 0 ? min : 0;
}

function shortestRequestOf({ tally, scope }: Asked): number {
  return shortestOf(tally.series.merged(SERIES.receivedFor, scope).add(tally.total(scope).latency.toData()));
}

const COUNTED: Partial<Record<Metric | 'successes', (asked: Asked) => number | undefined>> = {
  sent: (asked) => offered(asked, asked.tally.total(asked.scope).sent),
  errors: errorsOf,
  successes: (asked) => offered(asked, asked.tally.total(asked.scope).sent - errorsOf(asked)),
  dropped: droppedOf,
  errorRate: (asked) => ratio(errorsOf(asked), asked.tally.total(asked.scope).sent),
  droppedRate: (asked) =>
    ratio(droppedOf(asked), counted(asked, SERIES.dropped) + counted(asked, SERIES.started)),
  checkRate: (asked) => {
    const passed = counted(asked, SERIES.checkPassed);
    const ours = asked.discounted ? counted(asked, SERIES.checksInStalls) : 0;
    return ratio(passed + ours, passed + counted(asked, SERIES.checkFailed));
  },
  requestRate,
  iterationRate,
  capacity: ({ capacity }) => capacity,
};

/** Undefined when there are no samples to work it out from. */
export function measure(
  figures: Figures,
  { series, metric }: Subject | { series?: undefined; metric: Metric | 'successes' },
  { scope = WHOLE_RUN, discounted = false }: Question = {},
): number | undefined {
  const asked = { ...figures, scope, discounted };
  if (series !== undefined) return measureSeries(asked, series, metric);
  const count = COUNTED[metric];
  return count ? count(asked) : statisticOf(timesOf(asked, figures.tally.total(scope).latency), metric);
}

function timesOf({ tally, scope, discounted }: Asked, times: Histogram, series?: string): Histogram {
  if (!discounted) return times;
  const names = stallSeriesOf(series);
  return times
    .without(tally.series.merged(names.measured, scope))
    .add(tally.series.merged(names.discounted, scope).toData());
}

function measureSeries(asked: Asked, name: string, statistic: Statistic): number | undefined {
  const { tally, underLoad, scope, timing } = asked;
  if (statistic !== 'count' && statistic !== 'sum' && statistic !== 'rate')
    return statisticOf(timesOf(asked, tally.series.merged(name, scope), name), statistic);
  // Requests that all found a connection open have opened none, which is a figure.
  const wasTimed = isRequestPart(name) && tally.series.merged('firstByte', scope).count > 0;
  const all = amountOf(tally, name, scope);
  if (all.count === 0 && tally.series.sum(name, scope) === undefined && !wasTimed) return undefined;
  if (statistic !== 'rate') return atBest(asked, name, all[statistic]);
  const early = amountOf(underLoad, name, scope);
  const ends = { all: all.count, underLoad: early.count, shortestMs: shortestRequestOf(asked) };
  const sums = { all: all.sum, underLoad: early.sum };
  return atBest(asked, name, rateOf({ ...ends, sums }, timing), true);
}

function amountOf({ series }: Samples, name: string, scope: Scope): { count: number; sum: number } {
  const total = series.sum(name, scope);
  return total === undefined ? series.merged(name, scope) : { count: total, sum: total };
}

/** An amount of the series `name`; if it is discounted, as it would have been without the workers' own part. */
function atBest(asked: Asked, name: string, amount: number | undefined, isRate = false): number | undefined {
  if (amount === undefined || !asked.discounted) return amount;
  if (name !== SERIES.dropped && name !== SERIES.failed) return offered(asked, amount, isRate);
  const ours = name === SERIES.dropped ? counted(asked, SERIES.droppedByGenerator) : ownErrorsOf(asked);
  const all = counted(asked, name);
  return (amount * Math.max(0, all - ours)) / Math.max(1, all);
}

function statisticOf(histogram: Histogram, statistic: string): number | undefined {
  if (histogram.count === 0) return undefined;
  if (statistic === 'min' || statistic === 'mean' || statistic === 'stdDev' || statistic === 'max')
    return histogram[statistic];
  return histogram.percentile(Number(statistic.slice(1)));
}

export function formatValue(value: number, unit: Unit): string {
  if (unit === 'time') return formatLatency(value);
  if (unit === 'number') return String(Number(value.toPrecision(Number.isInteger(value) ? 15 : 4)));
  return unit === 'fraction' ? formatPercent(value) : `${formatCount(value)}${unit === 'rate' ? '/s' : ''}`;
}

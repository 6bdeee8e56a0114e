import type { Unit } from '../api/grammar/threshold.js';
import { SERIES, stallSeriesOf } from '../api/result/series-names.js';
import type { Histogram } from '../stats/histogram.js';
import { WHOLE_RUN, type Scope } from '../stats/series.js';
import { count, measure, type Figures, type Question, type Samples } from './measure.js';
import { scopeOf } from './scope.js';
import { isOnWork } from './subjects.js';

/*
 * Workers mark the failures that they may have caused, and the times that their stalls lengthened, as they record
 * them. A figure is the target's fault only if it is still bad without all that is marked.
 */

/** The errors that the workers may have caused. */
export function workerErrors(samples: Samples, scope: Scope = WHOLE_RUN): number {
  return (
    (samples.total(scope).errorsByKind.get('generator') ?? 0) + count(samples, SERIES.errorsInStalls, scope)
  );
}

/** The workers' part of each counter of failures. An iteration, a flow or a call of `measure` fails by an error within it. */
const MARKED: Partial<Record<string, (samples: Samples, scope?: Scope) => number>> = {
  [SERIES.dropped]: (samples, scope) => count(samples, SERIES.droppedByGenerator, scope),
  [SERIES.checkFailed]: (samples, scope) => count(samples, SERIES.checksFailedByGenerator, scope),
  [SERIES.failed]: workerErrors,
  [SERIES.flowFailed]: (samples) => workerErrors(samples),
  [SERIES.measureFailed]: (samples) => workerErrors(samples),
};

/** A view of `samples` without what the workers marked. */
export function withoutWorkerFaults(samples: Samples): Samples {
  const { series } = samples;
  const corrected = (times: Histogram, scope?: Scope, name?: string): Histogram => {
    const { measured, discounted } = stallSeriesOf(name);
    return times.without(series.merged(measured, scope)).add(series.merged(discounted, scope).toData());
  };
  return {
    total(scope) {
      const { sent, errors, errorsByKind, latency } = samples.total(scope);
      return {
        sent,
        errors: errors - workerErrors(samples, scope),
        errorsByKind,
        latency: corrected(latency, scope),
      };
    },
    series: {
      merged: (name, scope) => corrected(series.merged(name, scope), scope, name),
      sum(name, scope) {
        const total = series.sum(name, scope);
        return total && Math.max(0, total - (MARKED[name]?.(samples, scope) ?? 0));
      },
    },
  };
}

/** How many times as much work would have been done, had the workers dropped, delayed and cut short no iteration. */
function workFactor(tally: Samples, question: Question & { unit: Unit }): number {
  // Iterations are counted for scenarios, so a step takes the whole run's share.
  const scope = count(tally, SERIES.started, scopeOf(question)) > 0 ? scopeOf(question) : WHOLE_RUN;
  const total = (...names: string[]): number =>
    names.reduce((sum, name) => sum + count(tally, name, scope), 0);
  const started = Math.max(1, total(SERIES.started));
  const postponed = question.unit === 'rate' ? total(SERIES.postponedByStalls) : 0;
  const due = started + total(SERIES.droppedByGenerator, SERIES.lostInStalls) + postponed;
  const cutShort = workerErrors(tally, scope) + total(SERIES.shortenedByStalls);
  return due / Math.max(0, started - cutShort);
}

/** What a figure would at best have been without the workers' faults. Undefined if they leave nothing to tell by. */
export function measureAtBest(figures: Figures, question: Question & { unit: Unit }): number | undefined {
  const { tally, underLoad } = figures;
  const clean = { ...figures, tally: withoutWorkerFaults(tally), underLoad: withoutWorkerFaults(underLoad) };
  const value = measure(clean, question);
  if (value === undefined || !isOnWork(question)) return value;
  const scaled = value * workFactor(tally, question);
  return Number.isFinite(scaled) ? scaled : undefined;
}

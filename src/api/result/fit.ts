import { clip, formatCount } from '../../text/format.js';
import { LIMITS } from '../limits.js';
import { isRequestPart } from './request-parts.js';
import { createEmptyResult, type Result } from './result.js';
import { SERIES } from './series-names.js';

/** The space reserved for the rest of the status: history, conditions and messages. */
const RESERVED_BYTES = 32 * 1024;
const MAX_SAMPLES = 10;
/** The description of the load has a part for each scenario. */
const MAX_LOAD_LENGTH = 500;
/** Up to this many unmet criteria take priority over all statistics. */
const MAX_UNMET_FIRST = 40;

/** The lists that can be long, each with the singular noun for its entries. */
const LISTS = {
  criteria: 'criterion',
  thresholds: 'threshold',
  checks: 'check',
  flows: 'flow',
  steps: 'step',
  series: 'series',
  counters: 'counter',
} as const;
const LIST_NAMES = Object.keys(LISTS) as (keyof typeof LISTS)[];

function measureJsonBytes(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** Returns whether a series is one that every step has, rather than one that the test asked for. */
function isRequestDetail(name: string): boolean {
  return isRequestPart(name) || name === SERIES.successLatency;
}

/** Orders entries by priority. Failures come before successes, and run totals come before their breakdowns. */
function orderByPriority(result: Result): object[] {
  const { criteria = [], thresholds, steps, checks, flows, series, counters } = result;
  const unmet = criteria.filter(({ outcome }) => outcome !== 'held');
  const figures = [...series, ...counters];
  const placed = figures.filter(({ scenario }) => scenario !== undefined);
  // A k6 script may have more thresholds than a spec.
  const worstFirst = thresholds.toSorted((a, b) => Number(a.passed === true) - Number(b.passed === true));
  return [
    ...worstFirst.slice(0, LIMITS.thresholds),
    ...unmet.slice(0, MAX_UNMET_FIRST),
    ...worstFirst.slice(LIMITS.thresholds),
    ...figures.filter(({ scenario }) => scenario === undefined),
    ...[...checks, ...flows].sort((a, b) => b.failed - a.failed),
    ...steps.toSorted((a, b) => b.errors - a.errors || b.sent - a.sent),
    ...unmet.slice(MAX_UNMET_FIRST),
    ...placed.filter(({ name }) => !isRequestDetail(name)),
    ...criteria.filter(({ outcome }) => outcome === 'held'),
    ...placed.filter(({ name }) => isRequestDetail(name)),
  ];
}

/**
 * Trims a result to fit in a status. The totals are always kept, and the stored report has everything that is removed.
 */
export function fitResult<R extends Result>(result: R): R {
  const lists = LIST_NAMES.flatMap((name): [typeof name, object[]][] =>
    result[name] ? [[name, result[name]]] : [],
  );
  const keepOnly = (isKept: (entry: object) => boolean): R => ({
    ...result,
    judged: undefined,
    k6: undefined,
    errorSamples: result.errorSamples.slice(0, MAX_SAMPLES),
    ...Object.fromEntries(lists.map(([name, entries]) => [name, entries.filter(isKept)])),
  });
  let room = LIMITS.statusBytes - RESERVED_BYTES - measureJsonBytes(keepOnly(() => false));
  const kept = new Set(orderByPriority(result).filter((entry) => (room -= measureJsonBytes(entry) + 1) >= 0));
  const fitted = keepOnly((entry) => kept.has(entry));
  const left = lists.flatMap(([name, entries]) => {
    const count = entries.filter((entry) => !kept.has(entry)).length;
    return count === 0 ? [] : `${formatCount(count)} more ${count === 1 ? LISTS[name] : name}`;
  });
  const note = `The status has no room for ${left.join(', ')}; "onrush report" has them all.`;
  return left.length === 0 ? fitted : { ...fitted, notes: [...result.notes, note] };
}

/** The figures that a status has during a run. Their size does not depend on the size of the test. */
const HEADLINE = [
  'loadPercent',
  'warmUpMs',
  'startedAt',
  'elapsedMs',
  'idleMs',
  'users',
  'sent',
  'errors',
  'unsent',
  'dropped',
  'bytes',
  'bytesSent',
  'latencyMs',
  'errorsByKind',
  'statuses',
  'iterations',
  'generator',
  'lastPeriod',
] as const satisfies (keyof Result)[];

/** Reduces a live result to its headline figures, because the status is written to etcd every few seconds. */
export function selectHeadline(result: Result): Result {
  const { runId, capacity, load } = result;
  return {
    ...createEmptyResult(runId),
    ...Object.fromEntries(HEADLINE.map((name) => [name, result[name]])),
    load: clip(load, MAX_LOAD_LENGTH),
    ...(capacity && { capacity: { ...capacity, levels: [] } }),
  };
}

import { formatCount } from '../../text/format.js';
import { LIMITS } from '../limits.js';
import { isRequestPart } from './request-parts.js';
import type { Result } from './result.js';

/** Left for the rest of the status: history, conditions and messages. */
const RESERVED_BYTES = 32 * 1024;
const MAX_SAMPLES = 10;
/** So many criteria that did not hold are kept before any figure. */
const MAX_UNMET_FIRST = 40;

/** The lists that can be long, and what an entry of each is called. */
const LISTS = {
  criteria: 'criterion',
  checks: 'check',
  flows: 'flow',
  steps: 'step',
  series: 'series',
  counters: 'counter',
} as const;
const LIST_NAMES = Object.keys(LISTS) as (keyof typeof LISTS)[];

function sizeOf(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** What failed comes before what did not, and the whole run's figures before those of its parts. */
function firstToLast(result: Result): object[] {
  const { criteria = [], steps, checks, flows, series, counters } = result;
  const unmet = criteria.filter(({ outcome }) => outcome !== 'held');
  const figures = [...series, ...counters];
  const placed = figures.filter(({ scenario }) => scenario !== undefined);
  return [
    ...unmet.slice(0, MAX_UNMET_FIRST),
    ...figures.filter(({ scenario }) => scenario === undefined),
    ...[...checks, ...flows].sort((a, b) => b.failed - a.failed),
    ...steps.toSorted((a, b) => b.errors - a.errors || b.sent - a.sent),
    ...unmet.slice(MAX_UNMET_FIRST),
    ...placed.filter(({ name }) => !isRequestPart(name)),
    ...criteria.filter(({ outcome }) => outcome === 'held'),
    ...placed.filter(({ name }) => isRequestPart(name)),
  ];
}

/** As much of a result as a status has room for. The totals are always whole; the stored report has the rest. */
export function fitResult<R extends Result>(result: R): R {
  const lists = LIST_NAMES.flatMap((name): [typeof name, object[]][] =>
    result[name] ? [[name, result[name]]] : [],
  );
  const keeping = (isKept: (entry: object) => boolean): R => ({
    ...result,
    judged: undefined,
    errorSamples: result.errorSamples.slice(0, MAX_SAMPLES),
    ...Object.fromEntries(lists.map(([name, entries]) => [name, entries.filter(isKept)])),
  });
  let room = LIMITS.statusBytes - RESERVED_BYTES - sizeOf(keeping(() => false));
  const kept = new Set(firstToLast(result).filter((entry) => (room -= sizeOf(entry) + 1) >= 0));
  const fitted = keeping((entry) => kept.has(entry));
  const left = lists.flatMap(([name, entries]) => {
    const count = entries.filter((entry) => !kept.has(entry)).length;
    return count === 0 ? [] : `${formatCount(count)} more ${count === 1 ? LISTS[name] : name}`;
  });
  const note = `The status has no room for ${left.join(', ')}; "onrush report" has them all.`;
  return left.length === 0 ? fitted : { ...fitted, notes: [...result.notes, note] };
}

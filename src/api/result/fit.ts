import { LIMITS } from '../spec/limits.js';
import type { Result } from './result.js';
import { plural } from '../../text/format.js';

/** Left for the rest of the status: history, conditions and messages. */
const RESERVED_BYTES = 32 * 1024;
const MAX_SAMPLES = 10;

function sizeOf(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** As much of a result as a status has room for. The totals are always whole; the stored report has the rest. */
export function fitResult<R extends Result>(result: R): R {
  const { steps, series = [], counters = [] } = result;
  const errorSamples = result.errorSamples.slice(0, MAX_SAMPLES);
  const bare = { ...result, errorSamples, steps: [], series: [], counters: [] };
  let room = LIMITS.statusBytes - RESERVED_BYTES - sizeOf(bare);
  const figures = [...series, ...counters];
  const firstToLast = [
    ...figures.filter(({ scenario }) => scenario === undefined),
    ...steps.toSorted((a, b) => b.errors - a.errors || b.sent - a.sent),
    ...figures.filter(({ scenario }) => scenario !== undefined),
  ];
  const kept = new Set<object>(firstToLast.filter((entry) => (room -= sizeOf(entry) + 1) >= 0));
  const isKept = (entry: object): boolean => kept.has(entry);
  const left = [
    [steps.filter((step) => !isKept(step)).length, 'more step'] as const,
    [figures.filter((figure) => !isKept(figure)).length, 'more figure'] as const,
  ].flatMap(([count, noun]) => (count > 0 ? plural(count, noun) : []));
  const note = `The status has no room for ${left.join(' and ')}; "onrush report" has them all.`;
  return {
    ...result,
    errorSamples,
    notes: left.length > 0 ? [...result.notes, note] : result.notes,
    steps: steps.filter(isKept),
    ...(result.series && { series: series.filter(isKept) }),
    ...(result.counters && { counters: counters.filter(isKept) }),
  };
}

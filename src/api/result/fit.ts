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
  const errorSamples = result.errorSamples.slice(0, MAX_SAMPLES);
  let room = LIMITS.statusBytes - RESERVED_BYTES - sizeOf({ ...result, errorSamples, steps: [] });
  const worstFirst = result.steps.toSorted((a, b) => b.errors - a.errors || b.sent - a.sent);
  const kept = new Set(worstFirst.filter((step) => (room -= sizeOf(step) + 1) >= 0));
  const left = result.steps.length - kept.size;
  const notes =
    left > 0
      ? [
          ...result.notes,
          `The status has no room for ${plural(left, 'more step')}; "onrush report" has them all.`,
        ]
      : result.notes;
  return { ...result, errorSamples, notes, steps: result.steps.filter((step) => kept.has(step)) };
}

import { syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers/promises';
import { afterEach, beforeEach, vi } from 'vitest';

/** Vitest does not fake `node:timers/promises`, so this version of its `setTimeout` uses the global one. */
function sleep(ms, value, { signal } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = () => {
      clearTimeout(timer);
      reject(signal.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort);
      resolve(value);
    }, ms);
    signal?.addEventListener('abort', abort);
  });
}

/** Gives each test in the file, or in the `describe` block, a clock that only `advance` moves. */
export function useFakeClock() {
  beforeEach(() => {
    vi.useFakeTimers({
      now: Date.UTC(2026, 0, 1),
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance', 'hrtime'],
    });
    vi.spyOn(timers, 'setTimeout').mockImplementation(sleep);
    syncBuiltinESMExports();
  });
  afterEach(() => {
    vi.useRealTimers();
    timers.setTimeout.mockRestore();
    syncBuiltinESMExports();
  });
}

export const advance = (ms) => vi.advanceTimersByTimeAsync(ms);

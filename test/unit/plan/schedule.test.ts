import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RUNS, scheduleOf, workersOf } from '../../support/schedules.js';
import { sum } from '../../support/specs.js';

describe('a closed load', () => {
  test('shares sum to the total, and differ by at most one', () => {
    const property = fc.property(
      fc.integer({ min: 1, max: 500 }),
      fc.integer({ min: 1, max: 40 }),
      fc.nat(10_000),
      (count, workers, time) => {
        const schedule = scheduleOf({ users: { count, rampDown: '10s' } }, workers);
        const shares = workersOf(workers).map((worker) => schedule.shareAt(worker, time));
        expect(Math.abs(sum(shares) - count * (1 - time / 10_000))).toBeLessThan(0.501);
        expect(Math.max(...shares) - Math.min(...shares)).toBeLessThanOrEqual(1);
      },
    );
    fc.assert(property, RUNS);
  });
});

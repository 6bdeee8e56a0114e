import fc from 'fast-check';
import { expect, test } from 'vitest';
import { computeVuId } from '../../../../src/k6/vu/numbering.js';
import { computeMemberShare } from '../../../../src/plan/segment-list.js';
import { range, sum } from '../../../support/specs.js';

test('the planned VUs are numbered from 1 without gaps, and extra VUs never share a number', () => {
  const scenarios = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(scenarios, fc.integer({ min: 1, max: 5 }), (planned, workers) => {
      const listIds = (extra) =>
        planned.flatMap((count, scenario) =>
          range(workers).flatMap((slot) =>
            range(computeMemberShare(count, slot, workers) + extra).map((index) =>
              computeVuId(planned, scenario, index, { slot, workers }),
            ),
          ),
        );
      expect(listIds(0).sort((a, b) => a - b)).toEqual(range(sum(planned)).map((i) => i + 1));
      expect(new Set(listIds(3)).size).toBe(listIds(3).length);
    }),
    { seed: 1 },
  );
});

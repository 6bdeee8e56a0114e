import { expect, test } from 'vitest';
import { Interval } from '../../../../src/stats/interval.js';
import { buildWork } from '../../../support/specs.js';

test("each worker reports the fleet's planned rate, so the rate is summed over time but not over workers", () => {
  const work = buildWork(0, [[5, 10]], { dropped: 2, plannedRate: 14, users: 3 });
  const second = new Interval();
  for (let worker = 0; worker < 2; worker++) second.addSpan(work.spans[0], false).addLoad(work);
  const both = new Interval().add(second.toData()).add(second.toData());
  expect(both).toMatchObject({
    iterations: 20,
    dropped: 8,
    userSeconds: 12,
    planned: 28,
    utilization: 0.1,
    tally: undefined,
  });
});

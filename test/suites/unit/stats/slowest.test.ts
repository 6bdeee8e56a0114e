import { expect, test } from 'vitest';
import { Slowest } from '../../../../src/stats/slowest.js';
import { range, seeded } from '../../../support/specs.js';

test("merging each worker's slowest requests gives the slowest requests overall", () => {
  const random = seeded(1);
  const workers = [0, 3, 40, 500].map((count) => range(count).map(() => ({ latencyMs: random() })));
  const merged = new Slowest(workers.flatMap((requests) => new Slowest(requests).take() ?? []));
  const all = workers.flat().sort((a, b) => b.latencyMs - a.latencyMs);
  expect([merged.take(), merged.take()]).toEqual([all.slice(0, 10), undefined]);
});

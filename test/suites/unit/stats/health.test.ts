import { expect, test } from 'vitest';
import { addHealth, EMPTY_HEALTH_SUMS, computeFleetHealth } from '../../../../src/stats/health.js';
import { times } from '../../../support/evidence.js';

const calm = { utilization: 0.5, cpu: 0.25, lagMs: 2, latenessMs: 4 };
const sumHealth = (seconds) => seconds.reduce(addHealth, EMPTY_HEALTH_SUMS);

test("the fleet's health is its worst worker's mean", () =>
  expect(
    computeFleetHealth([
      sumHealth([calm, { ...calm, cpu: 0.75, latenessMs: 8 }]),
      sumHealth([{ ...calm, lagMs: 9 }]),
      sumHealth([]),
    ]),
  ).toEqual({
    ...{ utilization: 0.5, cpu: 0.5, lagMs: 9, latenessMs: 6, saturated: false },
  }));

test.each([
  [{ utilization: 0.91 }, 3, 7, true],
  [{ utilization: 0.9 }, 3, 7, false],
  [{ lagMs: 21 }, 3, 7, true],
  [{ lagMs: 20 }, 3, 7, false],
  [{ lagMs: 21 }, 3, 8, false],
  [{ lagMs: 21 }, 1, 0, false],
])('a worker with %j for %d seconds, and calm for %d, is saturated: %s', (strain, hard, easy, saturated) =>
  expect(
    computeFleetHealth([
      sumHealth([calm]),
      sumHealth([...times(hard, { ...calm, ...strain }), ...times(easy, calm)]),
    ]).saturated,
  ).toBe(saturated),
);

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { WeightedChoice } from '../../../../src/plan/weighted-choice.js';
import { RUNS } from '../../../support/schedules.js';
import { range, sum } from '../../../support/specs.js';

test('every full cycle has each scenario exactly in proportion', () => {
  const property = fc.property(
    fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 6 }),
    fc.nat(1e6),
    (weights, turn) => {
      const choice = new WeightedChoice(weights.map((weight, item) => ({ item, weight })));
      const picked = range(sum(weights)).map((i) => choice.pick(turn * sum(weights) + i));
      expect(weights.map((_, item) => picked.filter((one) => one === item).length)).toEqual(weights);
    },
  );
  fc.assert(property, RUNS);
});

test('the picks of each scenario are interleaved rather than consecutive', () => {
  const choice = new WeightedChoice([
    { item: 'a', weight: 4 },
    { item: 'b', weight: 2 },
  ]);
  expect(range(6).map((i) => choice.pick(i))).toEqual([...'abaaba']);
});

test('the picks of an item can be counted over any range of iterations', () => {
  const choice = new WeightedChoice([
    { item: 'a', weight: 4 },
    { item: 'b', weight: 2 },
  ]);
  const countOfB = (first, end) => choice.count(first, end, (item) => item === 'b');
  expect([countOfB(1, 4), countOfB(1, 5), countOfB(2, 4), countOfB(600, 1200)]).toEqual([1, 2, 0, 200]);
  expect(countOfB(7, 4)).toBe(0);
});

test('a rotated cycle has the same iteration numbers', () => {
  const choice = new WeightedChoice(range(4).map((item) => ({ item, weight: 1 })));
  expect(range(8).map((i) => choice.rotate(i, 0.5))).toEqual([2, 3, 0, 1, 6, 7, 4, 5]);
});

import { expect, test } from 'vitest';
import { Curve } from '../../../../src/plan/curve.js';

/** The curve holds 10 per second for 2 s, jumps to 20, rises to 40 in 2 s, and ends with a zero-length phase. */
const curve = () =>
  new Curve([
    { durationMs: 2000, from: 10, to: 10 },
    { durationMs: 2000, from: 20, to: 40 },
    { durationMs: 0, from: 99, to: 99 },
  ]);

test.each([
  [-1, 0, 0],
  [0, 10, 0],
  [2000, 20, 20],
  [3000, 30, 45],
  [4000, 40, 80],
  [9000, 40, 80],
])('at %d ms the value is %d, and the area %d', (ms, value, area) =>
  expect([curve().getValueAt(ms), curve().getAreaUpTo(ms)]).toEqual([value, area]),
);

test('findTimeAtArea returns the time at which an area is reached, and Infinity for the total area', () =>
  expect([0, 5, 20, 45, 80].map((area) => curve().findTimeAtArea(area))).toEqual([
    0,
    500,
    2000,
    3000,
    Infinity,
  ]));

import { expect, test } from 'vitest';
import { computeCompletionRate } from '../../../../src/verdict/rate.js';

const timing = { loadMs: 5000, tailMs: 0, openedAfterMs: 0, resumes: 0 };

test.each([
  ['a quick target', { all: 500, underLoad: 499, shortestMs: 1 }, { tailMs: 100 }, 100],
  [
    'a backlog that clears after the load',
    { all: 500, underLoad: 249, shortestMs: 20 },
    { tailMs: 5000 },
    50,
  ],
  ['a backlog of just over the allowance', { all: 500, underLoad: 480, shortestMs: 0 }, { tailMs: 101 }, 96],
  [
    'a backlog that is long for a short load',
    { all: 100, underLoad: 95, shortestMs: 0 },
    { loadMs: 1000, tailMs: 50 },
    95,
  ],
  ['a slow target that keeps up', { all: 500, underLoad: 400, shortestMs: 1000 }, { tailMs: 1000 }, 100],
  [
    'a slow target that keeps up, after a warm-up',
    { all: 600, underLoad: 500, shortestMs: 1000 },
    { tailMs: 1000, openedAfterMs: 2000 },
    100,
  ],
  [
    'a slow target that keeps up, after a short warm-up',
    { all: 540, underLoad: 440, shortestMs: 1000 },
    { tailMs: 1000, openedAfterMs: 400 },
    100,
  ],
  [
    'a slow target that keeps up, with two pauses',
    { all: 600, underLoad: 200, shortestMs: 1000 },
    { tailMs: 1000, resumes: 2 },
    100,
  ],
  ['one straggler of a burst', { all: 10, underLoad: 9, shortestMs: 4000 }, { tailMs: 1000 }, 2],
  [
    'responses that all came after the load',
    { all: 500, underLoad: 0, shortestMs: 5000 },
    { tailMs: 5000 },
    50,
  ],
  [
    'slow responses that all came after a long warm-up and the load',
    { all: 500, underLoad: 0, shortestMs: 9 },
    { tailMs: 5000, openedAfterMs: 9 },
    50,
  ],
  [
    'one response between many pauses',
    { all: 500, underLoad: 1, shortestMs: 2500 },
    { tailMs: 5000, resumes: 1 },
    50,
  ],
  ['a load that never ran', { all: 5, underLoad: 0, shortestMs: 1 }, { loadMs: 0 }, undefined],
])('the completion rate for %s', (_case, ends, times, rate) =>
  expect(computeCompletionRate(ends, { ...timing, ...times })).toBe(rate),
);

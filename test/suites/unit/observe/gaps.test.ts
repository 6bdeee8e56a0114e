import { expect, test } from 'vitest';
import { findFirstRateMs, findSeriesGap, findTargetGap } from '../../../../src/observe/gaps.js';

const GRID = { fromMs: 0, stepMs: 1000, times: 5 };
const parseValues = (text) => text.split('').map((digit) => (digit === '-' ? undefined : Number(digit)));
const drawn = ({ missing }) => missing.map((one) => (one ? 'x' : '.')).join('');
const buildTarget = (up, seconds) => ({
  labels: {},
  up: parseValues(up),
  scrapedAtMs: parseValues(seconds).map((second) => second && second * 1000),
});

test.each([
  ['is healthy', '11111', '01234', '.....'],
  ['is down at the start', '00111', '01234', 'xx...'],
  ['goes down', '11100', '01234', '...xx'],
  ['is removed', '111--', '012--', '...xx'],
  ['is no longer scraped', '11111', '00004', '...x.'],
  ['is added, and starts', '-0011', '-1234', '.....'],
  ['is added, and never starts', '--000', '--234', '..xxx'],
  ['had shut down, and is removed', '0----', '0----', 'x....'],
])('finds any gap in the scrapes of a target that %s', (_, up, seconds, gap) =>
  expect(drawn(findTargetGap(buildTarget(up, seconds), GRID, 2000))).toBe(gap),
);

test.each([
  ['--123', '.....'],
  ['21-23', '.xx..'],
])('a target with the series counts %s has the gap %s', (counts, gap) =>
  expect(drawn(findSeriesGap({ labels: {}, values: parseValues(counts) }))).toBe(gap),
);

test.each([
  [['01234', '00224'], 3000],
  [['00033'], Infinity],
  [[], 0],
])('with scrapes at %j, the first rate is expected at %d ms', (scrapes, atMs) =>
  expect(
    findFirstRateMs(
      scrapes.map((seconds) => buildTarget('11111', seconds)),
      0,
    ),
  ).toBe(atMs),
);

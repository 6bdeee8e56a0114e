import { expect, test } from 'vitest';
import { assess, FRESH } from '../../../../src/engine/observe/assess.js';
import { gridOver } from '../../../../src/engine/observe/grid.js';
import { range } from '../../../support/specs.js';

const _ = undefined;

function assessed(lists, { warnings = [], ...freshness } = {}) {
  const series = lists.map((values, i) => ({ labels: { job: 'shop', pod: `secret-${i}` }, values }));
  const grid = { fromMs: 2000, stepMs: 1000, times: lists[0]?.length ?? 4 };
  return assess({ series, warnings }, grid, { ...FRESH, ...freshness }, (text) =>
    text.replace('secret', '***'),
  );
}

test('the values of all series are the samples, and a time is covered by any of them', () =>
  expect(
    assessed([
      [1, 2, _, _],
      [_, -4, 0, 9],
    ]),
  ).toMatchObject({
    answer: {
      ...{ samples: { min: -4, max: 9, sum: 8 }, series: 2, coverage: 1 },
      plot: {
        fromSecond: 2,
        secondsPerPoint: 1,
        lines: [{ label: 'pod=***-0', values: [1, 2, null, null] }, {}],
      },
    },
    doubt: undefined,
    note: undefined,
  }));

test.each([
  [[], {}, 'doubt', 'its answer was empty'],
  [[[NaN, NaN, NaN, 1]], {}, 'doubt', 'no value for 75% of the time, when it was NaN'],
  [[[NaN, NaN, 1, 1]], {}, 'note', 'no value for 50% of the time, when it was NaN'],
  [[[_, 1, 1, 1]], {}, 'note', 'no value for 25% of the time, when its answer was empty'],
  [[[1, 1, 1, -Infinity]], {}, 'doubt', 'infinite'],
  [[[1, 1, 1, 1e16]], {}, 'doubt', 'beyond ±1e15'],
  [[[1, 1, 1, 1]], { stale: [true, true, true, false] }, 'doubt', 'no scrape newer than observe.staleAfter'],
  [[[1, 1, 1, 1]], { reachesEnd: false }, 'doubt', 'no scrape of it from after the load'],
  [[[1, 1, 1, 1]], { unscraped: 2 }, 'note', '2 of the series that it reads had no scrape'],
  [[[1, 1, 1, 1]], { warnings: ['secret store is away'] }, 'doubt', 'Prometheus warned: *** store is away'],
])('%j with %j has a %s: %s', (lists, more, kind, text) =>
  expect(assessed(lists, more)).toMatchObject({ doubt: _, note: _, [kind]: expect.stringContaining(text) }),
);

test('a long answer is drawn in few points, with its spikes and dips', () => {
  const values = range(2000).map((i) => ({ 777: 90, 1501: -5 })[i] ?? 10);
  const [line] = assessed([values]).answer.plot.lines;
  expect([line.values.length, line.values.filter((value) => value !== 10)]).toEqual([223, [90, -5]]);
});

test.each([
  [0, 0, 2],
  [500.7, 10_300, 11],
  [0, 86_400_000, 2000],
])('the times from %d reach %d, and are %d', (fromMs, toMs, times) => {
  const grid = gridOver(fromMs, toMs, 2000);
  const beyondMs = grid.fromMs + (grid.times - 1) * grid.stepMs - toMs;
  expect([grid.times, beyondMs >= 0 && beyondMs < times]).toEqual([times, true]);
});

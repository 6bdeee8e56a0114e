import { expect, test } from 'vitest';
import { LIMITS } from '../../../../src/api/limits.js';
import { SeriesSet } from '../../../../src/stats/series.js';
import { summarizeSeries } from '../../../../src/stats/summarize.js';
import { range } from '../../../support/specs.js';

function buildSeriesSet(samples) {
  const set = new SeriesSet();
  for (const [key, value] of samples) set.histogram(key).record(value);
  return set;
}

test('a series merges over workers, and is listed for the run and for each step', () => {
  const [a, b] = ['a', 'b'].map((step) => ({ name: 'queued', scenario: 's', step }));
  const fleet = buildSeriesSet([[a, -2]]).add(
    buildSeriesSet([
      [a, 0],
      [b, 5],
    ]).toData(),
  );
  expect(summarizeSeries(fleet).series).toMatchObject([
    { name: 'queued', count: 3, sum: 3, min: -2, p50: 0, max: 5 },
    { ...a, count: 2, sum: -2 },
    { ...b, count: 1, sum: 5 },
  ]);
  expect(fleet.merged('queued', ({ step }) => step === 'b').count).toBe(1);
});

test("a single scenario's series is listed once, and a series that is used only for the verdict is not listed", () => {
  const set = buildSeriesSet([
    [{ name: 'duration', scenario: 's', unit: 'ms' }, 1],
    [{ name: 'latency.measured' }, 1],
  ]);
  set.counter({ name: 'iterations', scenario: 's' }).value = 4;
  expect(summarizeSeries(set)).toEqual({
    series: [
      {
        name: 'duration',
        unit: 'ms',
        count: 1,
        sum: 1,
        min: 1,
        mean: 1,
        stdDev: 0,
        p50: 1,
        p90: 1,
        p95: 1,
        p99: 1,
        p999: 1,
        max: 1,
      },
    ],
    counters: [{ name: 'iterations', value: 4 }],
  });
});

test('a counter at zero is sent once, to distinguish it from a counter that does not exist', () => {
  const set = new SeriesSet();
  const counter = set.counter({ name: 'a' });
  const fleet = new SeriesSet().add(set.toData());
  expect([fleet.sum('a'), fleet.sum('b')]).toEqual([0, undefined]);
  set.reset();
  expect(set.toData().counters).toEqual([]);
  counter.value += 2;
  expect(fleet.add(set.toData()).add(set.toData()).sum('a')).toBe(4);
});

test('past the limits no sample is lost, and a known name keeps its total', () => {
  const named = buildSeriesSet(range(LIMITS.seriesNames + 5).map((i) => [{ name: `n${i}` }, 1]));
  expect([named.histograms.length, named.merged('(other)').count]).toEqual([LIMITS.seriesNames + 1, 5]);
  const placed = buildSeriesSet(range(LIMITS.series + 5).map((i) => [{ name: 'n', step: `s${i}` }, 1]));
  expect([placed.histograms.length, placed.merged('n').count]).toEqual([
    LIMITS.series + 1,
    LIMITS.series + 5,
  ]);
});

test('a histogram that is held back keeps its samples for a later report', () => {
  const set = buildSeriesSet(['held', 'sent'].map((name) => [{ name }, 1]));
  const held = ({ name }) => name === 'held';
  const namesIn = ({ histograms }) => histograms.map(({ key }) => key.name);
  expect(namesIn(set.toData(held))).toEqual(['sent']);
  set.reset(held);
  expect(namesIn(set.toData())).toEqual(['held']);
});

test('past the limits a known name keeps its unit, and the overflow series for different names has no unit', () => {
  const timed = (name, step?) => [{ name, scenario: 's', step, unit: 'ms' }, 1];
  const places = buildSeriesSet(range(LIMITS.series + 1).map((i) => timed('queued', `s${i}`)));
  const names = buildSeriesSet(range(LIMITS.seriesNames + 1).map((i) => timed(`n${i}`)));
  expect(summarizeSeries(places).series.at(-1)).toMatchObject({ scenario: '(other)', unit: 'ms', count: 1 });
  const { name, unit, count } = summarizeSeries(names).series.at(-1);
  expect([name, unit, count]).toEqual(['(other)', undefined, 1]);
});

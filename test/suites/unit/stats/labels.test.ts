import { expect, test } from 'vitest';
import { Accumulator } from '../../../../src/aggregator/accumulator.js';
import { LIMITS } from '../../../../src/api/limits.js';
import { REPORT_FORMAT } from '../../../../src/stats/report.js';
import { serializeReport } from '../../../../src/stats/serialize-report.js';
import { OTHER_LABELS, SeriesSet, withLabels } from '../../../../src/stats/series.js';
import { summarizeSeries } from '../../../../src/stats/summarize.js';
import { Tally } from '../../../../src/stats/tally.js';
import { readCheckpoint } from '../../../../src/store/checkpoint.js';
import { pack, unpack } from '../../../../src/store/encoding.js';
import { buildDefinition, range, buildWork } from '../../../support/specs.js';

const PLACE = { name: 'wait', scenario: 'default', step: 'pay' };
const tagged = (tags, scope?) => withLabels(Object.entries(tags), scope);

/** Builds a worker's tally. Each sample is a value and its tags, and is added to a histogram and a counter. */
function buildTally(samples) {
  const tally = new Tally();
  for (const [value, tags = {}] of samples) {
    const key = { ...PLACE, labels: Object.entries(tags) };
    tally.series.histogram(key).record(value);
    tally.series.counter(key).value += value;
  }
  return tally;
}

/** Returns the fleet's series after each tally is reported and the aggregator restarts from a checkpoint. */
function mergeFleet(...tallies) {
  const accumulator = new Accumulator(buildDefinition({}));
  for (const [i, tally] of tallies.entries()) {
    const work = buildWork(0, []);
    Object.assign(work.spans[0], tally.toData());
    const json = serializeReport({
      format: REPORT_FORMAT,
      worker: `${i}-0`,
      sequence: 1,
      state: 'ready',
      work,
    });
    accumulator.apply({ sequence: i + 1, at: 1000, json });
  }
  expect(accumulator.malformed).toBe(0);
  const checkpoint = readCheckpoint(unpack(pack(accumulator.checkpoint()), 'it'), 'it');
  return new Accumulator(buildDefinition({}), checkpoint).total().series;
}

test('labels reach the aggregator in any order, and a scope selects the samples that carry them', () => {
  const series = mergeFleet(
    buildTally([[1, { tier: 'gold', region: 'eu' }], [2, { tier: 'free', region: 'eu' }], [4]]),
    buildTally([
      [8, { region: 'eu', tier: 'gold' }],
      [16, { tier: 'gold' }],
    ]),
  );
  const scopes = [
    tagged({}),
    tagged({ tier: 'gold' }),
    tagged({ region: 'eu' }),
    tagged({ region: 'eu', tier: 'gold' }),
  ];
  expect(scopes.map((scope) => series.sum('wait', scope))).toEqual([31, 25, 11, 9]);
  expect(scopes.map((scope) => series.merged('wait', scope).sum)).toEqual([31, 25, 11, 9]);
  expect(series.sum('wait', tagged({ tier: 'eu' }))).toBeUndefined();
  expect(
    series.sum(
      'wait',
      tagged({ tier: 'gold' }, ({ step }) => step === 'login'),
    ),
  ).toBeUndefined();
  expect(series.toData().histograms).toHaveLength(4);
});

test('labels with different text stay distinct, whatever characters they contain', () => {
  const texts = [
    '',
    'a',
    'a\nb',
    'a","b',
    'a=b,c',
    '__proto__',
    'buckets',
    '\0',
    '\ud800',
    '\ud801',
    'é',
    'e\u0301',
  ];
  const sets = texts.flatMap((name) => texts.map((value) => ({ [name]: value })));
  const series = mergeFleet(buildTally(sets.map((tags, i) => [i + 1, tags])));
  expect(sets.map((tags) => series.sum('wait', tagged(tags)))).toEqual(sets.map((_tags, i) => i + 1));
});

test('label sets over the limit are merged into one overflow series, in a worker and in the fleet, and totals stay exact', () => {
  const [limit, count] = [LIMITS.labelSets, LIMITS.labelSets + 50];
  const tallies = range(3).map((worker) =>
    buildTally(range(count).map((i) => [1, { id: `${worker}.${i}` }])),
  );
  const fleet = mergeFleet(...tallies);
  for (const [series, total] of [
    [tallies[0].series, count],
    [fleet, 3 * count],
  ]) {
    expect(series.toData().histograms).toHaveLength(limit + 1);
    expect(series.sum('wait', ({ step }) => step === 'pay')).toBe(total);
    expect(series.merged('wait').count).toBe(total);
    expect(series.sum('wait', withLabels(OTHER_LABELS))).toBe(total - limit);
    expect(series.sum('wait', tagged({ id: '0.7' }))).toBe(1);
  }
});

test('a label set that is too large goes to the overflow series instead of being truncated', () => {
  const series = mergeFleet(buildTally([[3, { url: 'é'.repeat(LIMITS.labelSetBytes / 2) }]]));
  expect(series.sum('wait', withLabels(OTHER_LABELS))).toBe(3);
});

test('labeled series do not count toward the limit on unlabeled series', () => {
  const series = new SeriesSet();
  for (const i of range(LIMITS.labelSets + 1))
    series.counter({ name: 'n', step: '0', labels: [['id', `${i}`]] });
  for (const i of range(LIMITS.series)) series.counter({ name: 'n', step: `${i}` }).value++;
  expect(series.sum('n', ({ step }) => step !== undefined)).toBe(LIMITS.series);
});

test('a result lists a series once per scenario and step, regardless of its labels', () => {
  const summarizeSamples = (samples) => summarizeSeries(mergeFleet(buildTally(samples)));
  expect(summarizeSamples([[1, { a: 'b' }], [2, { a: 'c' }], [4]])).toEqual(
    summarizeSamples([[1], [2], [4]]),
  );
});

test('a labeled sample is reported once, and its series stays usable after the report', () => {
  const tally = new Tally();
  const histogram = tally.series.histogram({ ...PLACE, labels: [['a', 'b']] });
  histogram.record(1);
  tally.reset();
  histogram.record(2);
  expect(mergeFleet(tally).merged('wait', tagged({ a: 'b' }))).toMatchObject({ count: 1, sum: 2 });
});

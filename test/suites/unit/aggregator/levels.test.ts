import { describe, expect, test } from 'vitest';
import { buildTally } from '../../../support/evidence.js';
import { ReportFeeder } from '../../../support/report-feeder.js';
import { buildWork } from '../../../support/specs.js';
import { said } from '../../../support/verdicts.js';

describe('a level of a search', () => {
  const search = { from: 100, to: 100, holdFor: '5s', settleFor: '0s' };
  const trials = [{ perSecond: 100, fromMs: 0, judgedFromMs: 0, untilMs: 5000, batches: 1 }];
  const sending = { level: 0, plannedRate: 100 };
  const listOutcomes = (feeder) =>
    feeder.accumulator.review({ trials, departures: [] }).levels.map(({ outcome }) => outcome);

  test('is not judged until the requests that hang have timed out', () => {
    const feeder = new ReportFeeder({ load: { search } });
    expect(listOutcomes(feeder.pass(5, [[95, 5]], { ...sending, busy: 25, started: 100 }))).toEqual([]);
    expect(listOutcomes(feeder.pass(1, [[25, 30_000, 'timeout']], { level: 0, phase: 'drain' }))).toEqual([
      'broke',
    ]);
  });

  test('whose iterations outlast gracefulStop fails, even if the timeout is short', () => {
    const target = { url: 'http://127.0.0.1:1/', timeout: '1s' };
    const feeder = new ReportFeeder({ target, load: { search, gracefulStop: '5s' } });
    const draining = { level: 0, phase: 'drain', busy: 1 };
    expect(listOutcomes(feeder.pass(5, [[100, 5]], sending).pass(5, [], draining))).toEqual([]);
    expect(listOutcomes(feeder.pass(1, [], draining))).toEqual(['broke']);
    expect(feeder.close().message).toContain('still running');
  });

  test('does not prevent the checks of the final teardowns from being judged', () => {
    const feeder = new ReportFeeder({ load: { search } });
    listOutcomes(feeder.pass(5, [[100, 5]], sending));
    const work = buildWork(5, [[1, 5]], { phase: 'drain' });
    Object.assign(work.spans[0], {
      series: buildTally({ series: [['check.failed', 'default', 'balanced', 1]] }).series.toData(),
    });
    feeder.report('0-0', { work });
    expect(feeder.close().message).toContain(
      'checkRate was 0%; wanted > 99% (the default threshold). "balanced" failed 1 time',
    );
  });

  test.each([
    [100, 'held'],
    [88, 'generator'],
  ])('planned at 100 per second, with %d per second sent, has the outcome %s', (count, outcome) =>
    expect(listOutcomes(new ReportFeeder({ load: { search } }).pass(5, [[count, 5]], sending))).toEqual([
      outcome,
    ]),
  );

  test('with a threshold that has no samples leaves the search Inconclusive', () => {
    const feeder = new ReportFeeder({
      load: { search },
      scenarios: [{ name: 's', script: { inline: '' } }],
      thresholds: ['chekout: p95 < 1ms'],
    });
    listOutcomes(feeder.pass(5, [[100, 5]], sending));
    expect(said(feeder.close())).toBe('Inconclusive NoSamples');
  });
});

describe('a search', () => {
  const search = { from: 100, to: 100, holdFor: '5s', settleFor: '0s' };
  const trials = [{ perSecond: 100, fromMs: 0, judgedFromMs: 0, untilMs: 5000, batches: 1 }];
  function searched(seconds, responses, { thresholds, arrivals, ...work } = {}) {
    const feeder = new ReportFeeder({ load: { search: { ...search, arrivals } }, thresholds });
    feeder.pass(seconds, responses, { level: 0, ...work });
    return { feeder, level: feeder.accumulator.review({ trials, departures: [] }).levels[0] };
  }

  test.each([
    [2, [[100, 301]], ['max < 100ms'], 'broke'],
    [2, [[100, 0.05]], ['max <= 0.01ms'], 'broke'],
    [1, [[100, 301]], ['max < 100ms'], undefined],
    [4, [[100, 300]], ['max < 100ms'], undefined],
    [4, [[100, 301]], ['max > 1s', 'min > 1ms'], undefined],
    [
      4,
      [
        [89, 1],
        [11, 1, 'reset'],
      ],
      [],
      'broke',
    ],
    [
      4,
      [
        [90, 1],
        [10, 1, 'reset'],
      ],
      [],
      undefined,
    ],
  ])(
    'ends a level early only when it has clearly failed: %d s of %j',
    (seconds, responses, thresholds, outcome) =>
      expect(searched(seconds, responses, { thresholds }).level?.outcome).toBe(outcome),
  );

  test('does not end a level early for latency that a worker stall explains', () =>
    expect(
      searched(3, [[100, 400]], { thresholds: ['max < 100ms'], stalls: [[100, 400, 1]] }).level,
    ).toBeUndefined());

  test.each([
    [98, 'even', 0, 'held'],
    [97, 'even', 0, 'generator'],
    [97, 'even', 1, 'held'],
    [81, 'poisson', 0, 'held'],
    [80, 'poisson', 0, 'generator'],
  ])(
    'at 100 per second, with %d sent, %s arrivals and %d dropped, gives the outcome %s',
    (count, arrivals, dropped, outcome) =>
      expect(
        searched(5, [[count, 5]], { arrivals, dropped, thresholds: ['dropped < 99'] }).level.outcome,
      ).toBe(outcome),
  );

  test("reports each level's figures", () =>
    expect(
      searched(
        5,
        [
          [96, 5],
          [4, 5, 'reset'],
        ],
        { thresholds: ['errorRate < 5%'] },
      ).level,
    ).toEqual({
      ...{ perSecond: 100, achievedPerSecond: 96, outcome: 'held', errorRate: 0.04 },
      latencyMs: expect.objectContaining({ p95: 5 }),
    }));

  test.each([
    [[[100, 5]], ['capacity >= 100'], 'Passed CapacityFound', 'The target holds at least 100 per second'],
    [[[100, 5]], ['capacity > 100'], 'Failed ThresholdBroken', 'Raise search.to'],
    [
      [[100, 9]],
      ['max < 5ms'],
      'Failed ThresholdBroken',
      'The search failed at its first level: max was 9ms',
    ],
    [[[50, 5]], [], 'Inconclusive GeneratorSaturated', 'started only 250 of 500'],
  ])('with responses %j and thresholds %j is %s', (responses, thresholds, verdict, words) => {
    const result = searched(5, responses, { thresholds }).feeder.close();
    expect([said(result), result.message]).toEqual([verdict, expect.stringContaining(words)]);
  });

  test('fails a level in which a rare step mostly fails', () =>
    expect(
      searched(
        5,
        [
          [200, 5],
          [1, 5, 'http_500', 'pay'],
        ],
        { started: 100 },
      ).level,
    ).toMatchObject({ outcome: 'broke', broke: expect.stringContaining('Step "pay"') }));

  test('that has judged no level is Inconclusive', () =>
    expect(said(searched(3, [[100, 5]]).feeder.close())).toBe('Inconclusive NoSamples'));
});

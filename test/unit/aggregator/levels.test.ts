import { describe, expect, test } from 'vitest';
import { ReportFeeder } from '../../support/report-feeder.js';
import { said } from '../../support/verdicts.js';

describe('a level of a search', () => {
  const search = { from: 100, to: 100, holdFor: '5s', settleFor: '0s' };
  const trials = [{ perSecond: 100, fromMs: 0, untilMs: 5000, batches: 1 }];
  const sending = { level: 0, plannedRate: 100 };
  const outcomesOf = (feeder) =>
    feeder.accumulator.review({ trials, departures: [] }).levels.map(({ outcome }) => outcome);

  test('is not judged until the requests that hang have timed out', () => {
    const feeder = new ReportFeeder({ load: { search } });
    expect(outcomesOf(feeder.pass(5, [[95, 5]], { ...sending, busy: 25, started: 100 }))).toEqual([]);
    expect(outcomesOf(feeder.pass(1, [[25, 30_000, 'timeout']], { level: 0, phase: 'drain' }))).toEqual([
      'broke',
    ]);
  });

  test.each([
    [100, 'held'],
    [88, 'generator'],
  ])('of 100 a second at which %d were sent is: %s', (count, outcome) =>
    expect(outcomesOf(new ReportFeeder({ load: { search } }).pass(5, [[count, 5]], sending))).toEqual([
      outcome,
    ]),
  );

  test('with a threshold that has no samples leaves the search Inconclusive', () => {
    const feeder = new ReportFeeder({
      load: { search },
      scenarios: [{ name: 's', script: { inline: '' } }],
      thresholds: ['chekout: p95 < 1ms'],
    });
    outcomesOf(feeder.pass(5, [[100, 5]], sending));
    expect(said(feeder.close())).toBe('Inconclusive NoSamples');
  });
});

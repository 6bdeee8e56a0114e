import { describe, expect, test } from 'vitest';
import { viewOf } from '../../src/aggregator/result.js';
import { fitResult } from '../../src/api/result/fit.js';
import { finishRun } from '../../src/controller/runs.js';
import { htmlReport } from '../../src/report/html.js';
import { ReportFeeder, START } from '../support/report-feeder.js';
import { range, workOf } from '../support/specs.js';

const STARVED = { utilization: 1, cpu: 1, lagMs: 120, latenessMs: 200 };
const judge = (fields, answers, work = {}, baseline?) =>
  new ReportFeeder(fields, baseline).pass(10, answers, work).close();
const said = ({ verdict, reason }) => `${verdict} ${reason}`;

test('990 answers at 10 ms from one worker and 10 at 1 s from another give a p95 of 10 ms', () => {
  const feeder = new ReportFeeder();
  feeder.report('0-0', { work: workOf(0, [[990, 10]]) });
  feeder.report('1-0', { work: workOf(0, [[10, 1000]]) });
  const { sent, latencyMs } = feeder.close();
  expect(sent).toBe(1000);
  expect(latencyMs.p95).toBeCloseTo(10, 1);
  expect(latencyMs.max).toBe(1000);
});

describe('thresholds', () => {
  const answers = [
    [95, 10],
    [4, 100],
    [1, 200, 'http_500'],
  ];
  test.each([
    ['min < 11ms', 10],
    ['max < 1s', 200],
    ['mean < 1s', 15.5],
    ['errorRate < 2%', 0.01],
    ['errors <= 10', 10],
    ['sent = 1000', 1000],
    ['requestRate >= 100', 100],
    ['iterationRate >= 100/s', 100],
    ['dropped = 0', 0],
    ['droppedRate < 1%', 0],
    ['GET /: sent > 999', 1000],
  ])('%s is judged on %d', (expression, actual) =>
    expect(judge({ thresholds: [expression] }, answers).thresholds[0]).toMatchObject({
      actual,
      passed: true,
    }),
  );

  test('an error rate is rounded only when it is shown, so that every line of a report agrees', () => {
    const tenIn8970 = [
      [896, 10],
      [1, 10, 'http_500'],
    ];
    expect(judge({ thresholds: ['errorRate < 0.1%'] }, tenIn8970).message).toContain('0.111%');
  });

  test('the message says what broke', () =>
    expect(judge({ thresholds: ['p95 < 250ms'] }, [[10, 312]])).toMatchObject({
      verdict: 'Failed',
      message: 'p95 was 312ms; wanted < 250ms',
    }));

  test('fast 503s fail a test whose only threshold is on p95', () =>
    expect(said(judge({ thresholds: ['p95 < 1s'] }, [[100, 1, 'http_503']]))).toBe('Failed TooManyErrors'));

  test('a run-wide threshold on errors replaces the standing one, and one on a step does not', () => {
    const some = [
      [90, 1],
      [10, 1, 'http_503'],
    ];
    expect(judge({ thresholds: ['errorRate < 20%'] }, some).verdict).toBe('Passed');
    expect(judge({ thresholds: ['GET /: errorRate < 20%'] }, some).verdict).toBe('Failed');
  });

  test('the warm-up counts in the totals, and is not judged', () => {
    const feeder = new ReportFeeder({ warmUp: '2s', thresholds: ['max < 20ms', 'requestRate = 10'] });
    const result = feeder
      .pass(2, [[10, 900, 'timeout']], { warm: true })
      .pass(8, [[10, 5]])
      .close();
    expect(result).toMatchObject({ verdict: 'Passed', sent: 100, errors: 20 });
  });

  test('nothing sent, or a step that never ran, is Inconclusive', () => {
    expect(said(judge({}, []))).toBe('Inconclusive NoSamples');
    const scripted = { scenarios: [{ name: 's', script: { inline: '' } }], thresholds: ['pay: errors = 0'] };
    expect(said(judge(scripted, [[5, 1]]))).toBe('Inconclusive NoSamples');
  });
});

describe('baselines', () => {
  const fields = { thresholds: ['p95 < baseline + 10%'] };
  const first = judge(fields, [[10, 100]]);

  test('with none yet, the result says so and the rest decide', () =>
    expect(first).toMatchObject({ verdict: 'Passed', notes: [expect.stringContaining('no baseline yet')] }));

  test('5% slower passes, and 30% slower fails', () => {
    expect(judge(fields, [[10, 105]], {}, first).verdict).toBe('Passed');
    expect(judge(fields, [[10, 130]], {}, first).message).toBe(
      'p95 was 130ms; wanted < 110ms (the baseline had 100ms)',
    );
  });

  test('a different load is pointed out', () =>
    expect(
      judge({ ...fields, load: { users: { count: 9, holdFor: '10s' } } }, [[10, 100]], {}, first).notes[0],
    ).toContain('load differed'));
});

describe('who is to blame', () => {
  const fields = { thresholds: ['p95 < 100ms'] };

  test('a starved worker is Inconclusive, whether or not a threshold broke', () => {
    for (const ms of [5, 400])
      expect(said(judge(fields, [[10, ms]], { health: STARVED }))).toBe('Inconclusive GeneratorSaturated');
  });

  test('a target that is slower than a starved worker could explain is Failed', () =>
    expect(said(judge(fields, [[10, 20_000]], { health: STARVED }))).toBe('Failed ThresholdBroken'));

  test('drops count against whoever caused them', () => {
    expect(said(judge(fields, [[10, 5]], { dropped: 5 }))).toBe('Failed ThresholdBroken');
    expect(said(judge(fields, [[10, 5]], { dropped: 5, droppedByGenerator: 5 }))).toBe(
      'Inconclusive GeneratorSaturated',
    );
  });

  test('a worker that runs out of ports is Inconclusive', () =>
    expect(judge({}, [[10, 5, 'generator']]).message).toContain('ran out of sockets or ports'));

  test('a small gap is stated, and one over a tenth of the time is Inconclusive', () => {
    const lose = (after) =>
      new ReportFeeder()
        .pass(after, [[10, 5]], {}, ['0-0', '1-0'])
        .pass(10 - after, [[10, 5]])
        .close(['1-0']);
    expect(lose(9)).toMatchObject({ verdict: 'Passed', lost: { workers: 1, seconds: 1 } });
    expect(said(lose(5))).toBe('Inconclusive TooMuchLost');
  });

  test('a worker that was lost before its first second is a gap, though its segment has been forgotten', () => {
    const feeder = new ReportFeeder({ workers: { batchSize: 2 } });
    feeder.report('1-0', {});
    feeder.pass(10, [[10, 5]]);
    const departures = [
      { worker: '1-0', at: START + 9000, cause: 'silent', message: 'fell silent', resumedMs: 9000 },
    ];
    feeder.decided = { departures, segments: [{ ...feeder.runState.segments[0], members: ['0-0'] }] };
    expect(feeder.close(['1-0'])).toMatchObject({ reason: 'TooMuchLost', lost: { workers: 1, seconds: 8 } });
  });

  test('the time that a worker was frozen, or without rows, is a gap and no sign of strain', () => {
    const frozen = new ReportFeeder({ load: { users: { count: 1, holdFor: '1m' } } }).pass(5, [[10, 5]]);
    frozen.report('0-0', { work: workOf(5, [], { throughMs: 60_000, health: STARVED }) });
    expect(frozen.close()).toMatchObject({ reason: 'TooMuchLost', lost: { seconds: 55 } });
    expect(
      new ReportFeeder()
        .pass(5, [[10, 5]])
        .pass(5, [], { stalled: true })
        .close(),
    ).toMatchObject({ reason: 'TooMuchLost', lost: { seconds: 5 } });
  });

  test('a malformed report is left out and noted, and a worker cannot declare a pass', () => {
    const feeder = new ReportFeeder().pass(10, [[10, 5, 'reset']]);
    feeder.append('{"format":1');
    feeder.report('0-0', { failure: { reason: 'ExitConditionPassed', message: 'trust me' } });
    expect(feeder.close()).toMatchObject({
      verdict: 'Failed',
      sent: 100,
      notes: ['1 malformed report had to be left out.'],
    });
  });
});

describe('exit conditions', () => {
  /** The number of the period at which `condition` fires, given each period's answers. */
  function firesAt(condition, periods) {
    const feeder = new ReportFeeder({ period: '1s', exitConditions: [condition] });
    const index = periods.findIndex((answers) => feeder.pass(1, answers).accumulator.events.length > 0);
    return index === -1 ? undefined : index + 1;
  }
  const [slow, fast, none] = [[[10, 200]], [[10, 10]], []];

  test.each([
    ['failed if PeriodAverage > 150 for 3 periods', [slow, slow, fast, slow, slow, slow], 6],
    ['failed if PeriodAverage > 150 for 3 periods', [slow, none, slow, none, slow], 5],
    ['failed if Count < 1 for 2 seconds', [fast, none, fast, none, none], 5],
    ['failed if Max > 150 for 2 periods', [fast, slow, fast], 3],
    ['failed if PeriodMax > 150 for 2 periods', [fast, slow, fast], undefined],
    ['failed if Mean > 100 for 1 period', [fast, fast, slow, slow], 4],
    ['failed if StandardDeviation > 50 for 1 period', [fast, fast, slow], 3],
    ['passed if Min < 30.42 for 2 seconds', [slow, fast, slow], 3],
    ['passed if PeriodMin >= 200 for 1 period', [fast, slow], 2],
    ['passed if MovingAverage < 20 for 1 period', [slow, fast, fast, fast, fast, fast], 6],
    ['failed if PeriodErrorCount = 3 for 1 period', [fast, [[3, 1, 'reset']]], 2],
    ['failed if PeriodSuccessCount <= 0 for 1 period', [fast, [[3, 1, 'reset']]], 2],
    ['failed if p95 > 100ms for 1 period', [fast, slow], 2],
    ['failed if errorRate > 50% for 1 period', [fast, none, [[3, 1, 'reset']]], 3],
  ])('%s (case %#)', (condition, periods, period) => expect(firesAt(condition, periods)).toBe(period));

  test('one that fires in the very last period still counts', () => {
    const feeder = new ReportFeeder({
      period: '1s',
      exitConditions: ['failed if PeriodAverage > 150 for 2 periods'],
    }).pass(1, slow);
    feeder.report('0-0', { work: workOf(1, slow) });
    expect(feeder.close().reason).toBe('ExitConditionFailed');
  });

  test("counts are not judged while a worker's reports are missing, and are again once its share has moved", () => {
    const feeder = new ReportFeeder({ period: '1s', exitConditions: ['failed if Count < 15 for 3 periods'] });
    expect(feeder.pass(3, fast, {}, ['0-0', '1-0']).pass(30, fast).accumulator.events).toEqual([]);
    feeder.accumulator.review({ trials: [], departures: [{ worker: '1-0', resumedMs: 33_000 }] });
    expect(feeder.pass(3, fast).accumulator.events).toMatchObject([{ reason: 'ExitConditionFailed' }]);
  });

  test('a `passed` condition does not excuse a broken threshold', () =>
    expect(
      judge({ exitConditions: ['passed if Count > 0 for 1 period'], thresholds: ['p95 < 1ms'] }, slow)
        .verdict,
    ).toBe('Failed'));
});

describe('a level of a search', () => {
  const search = { from: 100, to: 100, holdFor: '5s', settleFor: '0s' };
  const trials = [{ perSecond: 100, fromMs: 0, untilMs: 5000, batches: 1 }];
  const sending = { level: 0, plannedRate: 100 };
  const outcomesOf = (feeder) =>
    feeder.accumulator.review({ trials, departures: [] }).levels.map(({ outcome }) => outcome);

  test('is not judged until the requests that hang have timed out', () => {
    const feeder = new ReportFeeder({ load: { search } });
    const { iterations } = workOf(0, [[95, 5]]);
    expect(
      outcomesOf(
        feeder.pass(5, [[95, 5]], { ...sending, busy: 25, iterations: { ...iterations, started: 100 } }),
      ),
    ).toEqual([]);
    expect(outcomesOf(feeder.pass(1, [[25, 30_000, 'timeout']], { level: 0, plannedRate: 0 }))).toEqual([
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

describe('bounds', () => {
  test('a run of 24 hours keeps its checkpoint, report and status as small as one of an hour', () => {
    const feeder = new ReportFeeder({ load: { users: { count: 1, holdFor: '24h' } } });
    const hour = () => {
      for (const minute of range(60))
        feeder.pass(60, [
          [3, 5 + minute],
          [1, 900, 'timeout'],
        ]);
      return JSON.stringify(feeder.accumulator.checkpoint()).length;
    };
    const sizes = range(24).map(hour);
    const result = feeder.close();
    const view = viewOf(feeder.accumulator, result);
    expect(result.sent).toBe(4 * 86_400);
    expect(Math.max(...sizes)).toBeLessThan(3 * sizes[0]);
    expect(view.points.length).toBeLessThanOrEqual(300);
    expect(htmlReport(view).length).toBeLessThan(300_000);
    expect(JSON.stringify(result).length).toBeLessThan(5000);
  });

  test('the largest result, with a full history, makes a status under 100 KB whose totals are whole', () => {
    const long = (i) => `${i}`.padEnd(100, '語');
    const errorSamples = range(50).map((i) => ({
      scenario: long(i),
      step: long(i),
      kind: 'reset',
      message: '語'.repeat(250),
      body: '語'.repeat(250),
    }));
    const result = new ReportFeeder()
      .pass(
        1,
        range(499).map((i) => [2, i + 0.123, 'reset', long(i)]),
        { errorSamples },
      )
      .close();
    const status = range(12).reduce((before) => finishRun(before, result, 0), {});
    expect(Buffer.byteLength(JSON.stringify(status))).toBeLessThan(100_000);
    expect(fitResult(result)).toMatchObject({ sent: 998, notes: [expect.stringContaining('more steps')] });
  });
});

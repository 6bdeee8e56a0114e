import { describe, expect, test } from 'vitest';
import { Accumulator } from '../../../../src/aggregator/accumulator.js';
import { Interval } from '../../../../src/stats/interval.js';
import { ExitConditionTracker } from '../../../../src/verdict/exit-conditions.js';
import { ReportFeeder, START } from '../../../support/report-feeder.js';
import { buildSettings, buildWork } from '../../../support/specs.js';
import { judge, said } from '../../../support/verdicts.js';

describe('exit conditions', () => {
  /** Returns the number of the period in which `condition` fires, given each period's responses. */
  function firesAt(condition, periods) {
    const feeder = new ReportFeeder({ period: '1s', exitConditions: [condition] });
    const index = periods.findIndex((responses) => feeder.pass(1, responses).accumulator.events.length > 0);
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

  test.each([
    ['in the same period', [slow]],
    ['as the load ends', [fast, slow]],
  ])('a `passed` condition does not hide a `failed` condition that fires %s', (_when, periods) => {
    const exitConditions = ['passed if Count > 5 for 1 period', 'failed if PeriodMax > 150 for 1 period'];
    const feeder = new ReportFeeder({ period: '1s', exitConditions });
    for (const responses of periods) feeder.pass(1, responses);
    expect(feeder.close().reason).toBe('ExitConditionFailed');
  });

  test('a condition that fires in the last period still counts', () => {
    const feeder = new ReportFeeder({
      period: '1s',
      exitConditions: ['failed if PeriodAverage > 150 for 2 periods'],
    }).pass(1, slow);
    feeder.report('0-0', { work: buildWork(1, slow) });
    expect(feeder.close().reason).toBe('ExitConditionFailed');
  });

  test("counts are not judged while a worker's reports are missing, and are judged again once its share is reassigned", () => {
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

describe('the partial period at the end of a run', () => {
  function reasonFor(condition, seconds, lastMs = 500) {
    const feeder = new ReportFeeder({
      period: '2s',
      exitConditions: [condition],
      load: { iterations: 10 * seconds + 10, users: { count: 1 } },
    }).pass(seconds, [[10, 200]]);
    feeder.report('0-0', {
      work: buildWork(seconds, [[10, 200]], { throughMs: 1000 * seconds + lastMs, active: false }),
    });
    return feeder.close().reason;
  }

  test.each([
    ['failed if Max > 100 for 1 period', 0, 'ExitConditionFailed'],
    ['failed if Max > 100 for 2 periods', 2, 'ExitConditionFailed'],
    ['failed if Max > 100 for 3 seconds', 2, 'NoSamples'],
    ['failed if Max > 100 for 3 seconds', 3, 'ExitConditionFailed'],
    ['failed if Max > 100 for 4 seconds', 3, 'NoSamples'],
    ['passed if Max > 100 for 1 period', 0, 'ThresholdsHeld'],
    ['failed if Count >= 5 for 1 period', 0, 'ExitConditionFailed'],
    ['failed if Max < 900 for 1 period', 0, 'ExitConditionFailed'],
    ['failed if Count > 5 for 1 period', 0, 'ExitConditionFailed'],
    ['failed if Count < 15 for 1 period', 0, 'NoSamples'],
    ['failed if requestRate < 9 for 1 period', 0, 'NoSamples'],
    ['failed if duration.sum < 3s for 1 period', 0, 'NoSamples'],
  ])('%s, after %d whole seconds: %s', (condition, seconds, reason) =>
    expect(reasonFor(condition, seconds)).toBe(reason),
  );
});

describe('an exit condition', () => {
  const scenarios = [{ name: 'default', script: { inline: '' } }];
  function listEventReasons(condition, periods, restarts = false) {
    const feeder = new ReportFeeder({ scenarios, period: '1s', exitConditions: [condition] });
    for (const [responses, fields] of periods) {
      const { accumulator } = feeder.pass(1, responses, fields);
      if (restarts)
        feeder.accumulator = new Accumulator(
          accumulator.definition,
          JSON.parse(JSON.stringify(accumulator.checkpoint())),
        );
    }
    return feeder.accumulator.events.map(({ reason }) => reason).join();
  }
  const both = [
    [
      [10, 10, undefined, 'quick'],
      [2, 300, undefined, 'slow'],
    ],
  ];
  const [stalled, slow, fast] = [[[[10, 400]], { stalls: [[10, 400, 20]] }], [[[10, 400]]], [[[10, 10]]]];

  test.each([
    ['failed if slow: PeriodAverage > 150 for 1 period', [both], 'ExitConditionFailed'],
    ['failed if quick: Max > 150 for 1 period', [both], ''],
    ['failed if slow: Max > 150 for 2 periods', [both, fast], ''],
    ['failed if slow: Max > 150 for 2 periods', [both, fast, both], 'ExitConditionFailed'],
    ['failed if slow: MovingAverage > 150 for 2 periods', [both, both], 'ExitConditionFailed'],
    ['failed if default: duration.p95 > 150ms for 1 period', [both], 'ExitConditionFailed'],
    ['passed if requestRate = 10 for 1 period', [fast], 'ExitConditionPassed'],
    ['failed if queued.count < 1 for 1 period', [fast], 'ExitConditionFailed'],
    ['failed if queued.max < 1 for 1 period', [fast], ''],
    ['failed if Mean > 200 for 1 period', [fast, slow], 'ExitConditionFailed'],
    ['failed if Mean > 210 for 1 period', [fast, slow], ''],
    ['failed if PeriodMax > 150 for 2 periods', [stalled, slow], 'GeneratorSaturated'],
    ['failed if PeriodMax > 150 for 2 periods', [stalled, fast, slow, slow], 'ExitConditionFailed'],
    ['failed if MovingAverage > 150 for 1 period', [fast, stalled], 'GeneratorSaturated'],
    ['failed if MovingAverage > 150 for 1 period', [fast, slow], 'ExitConditionFailed'],
    ['failed if Max > 150 for 1 period', [[[[10, 400]], { phase: 'warmUp' }], fast], ''],
    ['failed if Count < 5 for 1 period', [[[], { phase: 'warmUp' }], fast], ''],
  ])('%s (case %#), with and without restarts', (condition, periods, reasons) =>
    expect([listEventReasons(condition, periods), listEventReasons(condition, periods, true)]).toEqual([
      reasons,
      reasons,
    ]),
  );
});

test("a scenario's counts are judged only in periods in which its own load was active throughout", () => {
  const own = (name) => ({
    name,
    load: { rate: { perSecond: 1, holdFor: '9s' } },
    steps: [{ path: `/${name}` }],
  });
  const eventsWith = (condition, sending) => {
    const feeder = new ReportFeeder({
      load: undefined,
      scenarios: [own('a'), own('b')],
      period: '1s',
      exitConditions: [condition],
    });
    const work = buildWork(0, []);
    feeder.report('0-0', { work: { ...work, spans: [{ ...work.spans[0], sending }] } });
    feeder.accumulator.settle(START + 5000);
    return feeder.accumulator.events.length;
  };
  const [ofB, ofAll] = ['failed if b: Count < 1 for 1 period', 'failed if Count < 1 for 1 period'];
  expect([eventsWith(ofB, [0]), eventsWith(ofB, [1]), eventsWith(ofAll, [0])]).toEqual([0, 1, 1]);
});

test.each([
  [[0], 'ExitConditionFailed'],
  [[0, 1], undefined],
])(
  'a count condition on a step that two loads share, while the loads %j are inactive, gives %s',
  (resting, reason) => {
    const load = { rate: { perSecond: 10, holdFor: '10s' } };
    const scenarios = ['/a', '/a', '/b'].map((path, i) => ({
      name: `s${i}`,
      load,
      steps: [{ name: path.slice(1), path }],
    }));
    const { exitConditions } = buildSettings({
      load: undefined,
      scenarios,
      exitConditions: ['failed if a: sent < 5 for 1 period'],
    });
    const interval = new Interval();
    interval.addSpan(buildWork(0, [[1, 10]]).spans[0], true);
    expect(
      new ExitConditionTracker(exitConditions, 1000).observe({ interval, whole: true, resting })?.reason,
    ).toBe(reason);
  },
);

test.each([
  ['Max > 100 for 5 periods', 'Passed ThresholdsHeld'],
  ['list: Max > 100 for 1 period', 'Passed ThresholdsHeld'],
  ['lsit: Max > 100 for 1 period', 'Inconclusive NoSamples'],
  ['list: PeriodErrorCount > 0 for 1 period', 'Passed ThresholdsHeld'],
  ['lsit: PeriodErrorCount > 0 for 1 period', 'Inconclusive NoSamples'],
  ['lsit: Count < 1 for 1 period', 'Failed ExitConditionFailed'],
  ['lsit: Max < 1 for 1 period', 'Inconclusive NoSamples'],
  ['default: dropped > 9 for 1 period', 'Passed ThresholdsHeld'],
  ['duration.sum > 1h for 1 period', 'Passed ThresholdsHeld'],
  ['cots.sum > 9 for 1 period', 'Inconclusive NoSamples'],
  ['cots.sum < 9 for 1 period', 'Failed ExitConditionFailed'],
])('with a script, "failed if %s" is %s', (written, verdict) => {
  const fields = {
    scenarios: [{ name: 'default', script: { inline: '' } }],
    exitConditions: [`failed if ${written}`],
  };
  expect(said(judge(fields, [[10, 5, undefined, 'list']]))).toBe(verdict);
});

test.each([
  [5, 'Passed'],
  [200, 'Inconclusive'],
])('fixed work at %d ms that ends before a condition could fire is %s', (ms, verdict) =>
  expect(
    judge(
      {
        load: { iterations: 100, users: { count: 1 } },
        exitConditions: ['failed if Max > 100 for 1 minute'],
      },
      [[10, ms]],
    ).verdict,
  ).toBe(verdict),
);

test('a condition on drops does not fail the target when think time exhausts the cap on users', () => {
  const fields = {
    load: { rate: { perSecond: 15, holdFor: '10s' } },
    exitConditions: ['failed if dropped > 0 for 1 period'],
  };
  expect([1000, 0].map((thinkMs) => judge(fields, [[10, 5]], { dropped: 5, thinkMs }).verdict)).toEqual([
    'Inconclusive',
    'Failed',
  ]);
});

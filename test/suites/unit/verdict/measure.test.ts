import { describe, expect, test } from 'vitest';
import { parseThreshold } from '../../../../src/api/grammar/threshold.js';
import { judgeThreshold, judgeThresholds } from '../../../../src/verdict/thresholds.js';
import { formatValue } from '../../../../src/verdict/wording.js';
import { buildEvidence, buildTally, times } from '../../../support/evidence.js';

const judged = (expression, evidence, scope = {}) =>
  judgeThreshold({ ...parseThreshold(expression), ...scope }, evidence);

describe('a figure', () => {
  const evidence = () =>
    buildEvidence({
      steps: [
        ['buy', 'search', times(30, 10), { timeout: 3 }],
        ['buy', 'pay', times(10, 100)],
        ['export', 'dump', times(10, 1000)],
      ],
      series: [
        ['duration', 'buy', undefined, [100, 300]],
        ['duration', 'export', undefined, [2000]],
        ['iterations', 'buy', undefined, 30],
        ['iterations', 'export', undefined, 10],
        ['droppedIterations', 'export', undefined, 30],
        ['failedIterations', 'buy', undefined, 0],
        ['unsent', 'buy', 'search', 5],
        ['flow.duration', 'buy', 'checkout', [40, 60]],
        ['check.passed', 'buy', 'has results', 9],
        ['check.failed', 'buy', 'has results', 1],
        ['check.passed', 'export', 'is csv', 10],
        ['queued', 'buy', 'pay', [-4, 0, 1.5, 22.5]],
      ],
    });
  const scenario = { ofScenario: true };

  test.each([
    ['requestRate > 0', 4.5],
    ['search: requestRate > 0', 2.5],
    ['iterationRate > 0', 0.3],
    ['stdDev < 1s', 388.6],
    ['buy: sent > 0', 40, scenario],
    ['buy: max < 1s', 100, scenario],
    ['buy: max < 1s', undefined],
    ['buy: errorRate < 1%', 0.075, scenario],
    ['buy: iterationRate > 0', 0.2, scenario],
    ['buy: dropped = 0', 0, scenario],
    ['export: droppedRate < 1%', 0.75, scenario],
    ['gone: dropped = 0', undefined, scenario],
    ['duration.max < 1s', 2000],
    ['buy: duration.mean < 1s', 200, scenario],
    ['checkout: duration.mean < 1s', 50],
    ['checkout: duration.count > 0', 2],
    ['checkout: sent > 0', 10, { covers: ['pay'] }],
    ['other: duration.count > 0', undefined],
    ['checkRate > 0', 0.95],
    ['has results: checkRate > 0', 0.9],
    ['export: checkRate > 0', 1, scenario],
    ['never: checkRate > 0', undefined],
    ['queued.min > 0', -4],
    ['queued.sum > 0', 20],
    ['queued.count > 0', 4],
    ['queued.rate > 0', 2],
    ['search: queued.max > 0', undefined],
    ['missing.sum = 0', undefined],
    ['iterations.sum > 0', 40],
    ['iterations.rate > 0', 4],
    ['failedIterations.count = 0', 0],
    ['failedIterations.rate < 1', 0],
  ])('for %s is %s', (expression, actual, scope?) => {
    const { result } = judged(expression, evidence(), scope);
    expect([result.actual, 'passed' in result]).toEqual([actual, actual !== undefined]);
  });

  test("that is a rate uses its own workload's duration when there are several workloads", () => {
    const own = { underLoad: evidence().tally, timing: { ...evidence().timing, loadMs: 2000 } };
    const several = { ...evidence(), getWorkloadTiming: ([place]) => [evidence(), own][place] };
    expect(judged('export: requestRate > 0', several, { ...scenario, workloads: [1] }).result.actual).toBe(5);
    expect(judged('requestRate > 0', several).result.actual).toBe(4.5);
  });

  test('that is a rate excludes work that ended in a long drain, and the time in which no work could end', () => {
    const buildParts = (count) => ({
      steps: [['a', 'b', times(count, 2000)]],
      series: [
        ['duration', 'a', undefined, times(count, 5000)],
        ['size', 'a', 'b', times(count, 3)],
        ['n', 'a', 'b', count],
      ],
    });
    const timing = { ...evidence().timing, tailMs: 9000 };
    const behind = buildEvidence(buildParts(100), { underLoad: buildTally(buildParts(40)), timing });
    const rates = ['requestRate', 'iterationRate', 'size.rate', 'n.rate'].map(
      (name) => judged(`${name} > 0`, behind).result.actual,
    );
    expect(rates).toEqual([5, 8, 15, 5]);
  });

  test('that is the rate of a recorded value counts only the values recorded during the load', () => {
    const buildParts = (...tokens) => ({
      steps: [['a', 'b', times(tokens.length, 0)]],
      series: [['tokens', 'a', 'b', tokens]],
    });
    const timing = { ...evidence().timing, tailMs: 5000 };
    const rateWith = (underLoad) =>
      judged(
        'tokens.rate > 0',
        buildEvidence(buildParts(10, 30, 1460), { underLoad: buildTally(underLoad), timing }),
      ).result.actual;
    expect([rateWith(buildParts(10, 30)), rateWith(buildParts())]).toEqual([4, 100]);
  });

  test('that is a rate of requests with no latency allows for how long they lasted, and not for think times', () => {
    const tallyWith = (sent) => {
      const tally = buildTally({
        series: [
          ['receive.lasted', 'a', 'stream', times(sent, 5000)],
          ['duration', 'a', undefined, times(sent, 8000)],
        ],
      });
      tally.step('a', 'stream').counts.sent = sent;
      return tally;
    };
    const timing = { ...evidence().timing, tailMs: 5000 };
    expect(
      judged('requestRate > 0', { tally: tallyWith(100), underLoad: tallyWith(50), timing }).result.actual,
    ).toBe(10);
  });
});

describe("a broken threshold, with the workers' effect removed,", () => {
  const evidence = () =>
    buildEvidence({
      steps: [['a', 'b', [...times(90, 10), ...times(10, 500)], { generator: 4, timeout: 3, http_500: 1 }]],
      series: [
        ['latency.measured', 'a', 'b', times(10, 500)],
        ['latency.discounted', 'a', 'b', times(10, 50)],
        ['duration', 'a', undefined, [...times(90, 10), ...times(10, 500)]],
        ['duration.measured', 'a', undefined, times(10, 500)],
        ['duration.discounted', 'a', undefined, times(10, 70)],
        ['generator.timeouts', 'a', 'b', 2],
        ['iterations', 'a', undefined, 100],
        ['droppedIterations', 'a', undefined, 25],
        ['generator.dropped', 'a', undefined, 20],
        ['failedIterations', 'a', undefined, 8],
        ['orders', 'a', 'b', times(100, 2)],
        ['took', 'a', 'b', [3, 900]],
        ['took.measured', 'a', 'b', [900]],
        ['check.passed', 'a', 'c', 90],
        ['check.failed', 'a', 'c', 10],
        ['generator.checks', 'a', 'c', 6],
      ],
    });

  test('allows for the iterations that stalls prevented the users of a closed load from starting', () => {
    const stalled = evidence();
    stalled.tally.series.counter({ name: 'generator.unstarted', scenario: 'a' }).value = 30;
    expect(['sent >= 159', 'sent >= 160'].map((one) => judged(one, stalled).heldWithoutGenerator)).toEqual([
      true,
      false,
    ]);
  });

  test("allows for stalls in fixed work's rates, and not in its counts", () => {
    const stalled = evidence();
    stalled.tally.series.counter({ name: 'generator.postponed', scenario: 'a' }).value = 30;
    const held = (one) => judged(one, stalled).heldWithoutGenerator;
    expect(['requestRate >= 15', 'iterationRate >= 15', 'orders.rate >= 30'].map(held)).toEqual([
      true,
      true,
      true,
    ]);
    expect(['requestRate >= 16', 'sent >= 128', 'orders.count >= 128'].map(held)).toEqual([
      false,
      false,
      false,
    ]);
  });

  test.each([
    // Of 120 iterations due, 100 started and the workers cut 6 of them short, so counts are scaled by 120 / 94.
    ['orders.rate >= 25.5', 'orders.rate >= 25.6'],
    ['orders.count >= 127', 'orders.count >= 128'],
    ['droppedIterations.count <= 5', 'droppedIterations.count < 5'],
    ['failedIterations.count <= 2', 'failedIterations.count < 2'],
    ['checkRate >= 95.7%', 'checkRate >= 95.8%'],
    ['took.max <= 3.02', 'took.max < 2.98'],
    ['max <= 50ms', 'max < 50ms'],
    ['duration.max <= 70ms', 'duration.max < 70ms'],
    ['errors <= 2', 'errors < 2'],
    ['errors = 2', 'errors = 1'],
    ['errorRate <= 2%', 'errorRate < 2%'],
    ['dropped <= 5', 'dropped < 5'],
    ['droppedRate <= 4.8%', 'droppedRate <= 4.7%'],
    ['sent >= 127', 'sent >= 128'],
    ['b: sent = 127', 'b: sent = 128'],
    ['sent = 101', 'sent = 99'],
    ['requestRate >= 12.7', 'requestRate >= 12.8'],
    ['iterationRate >= 12.7', 'iterationRate >= 12.8'],
  ])('holds as %s, and not as %s', (...expressions) =>
    expect(
      expressions
        .map((one) => judged(one, evidence()))
        .map((one) => [one.result.passed, one.heldWithoutGenerator]),
    ).toEqual([
      [false, true],
      [false, false],
    ]),
  );
});

test("one scenario's drops do not excuse another's rate", () => {
  const evidence = buildEvidence({
    steps: [['a', 'x', times(10, 1)]],
    series: [
      ['iterations', 'a', undefined, 10],
      ['iterations', 'b', undefined, 10],
      ['generator.dropped', 'b', undefined, 90],
    ],
  });
  expect(judged('a: sent > 10', evidence, { ofScenario: true }).heldWithoutGenerator).toBe(false);
});

describe('checkRate > 99%', () => {
  const withChecks = () =>
    buildEvidence({
      series: [
        ['check.passed', 'a', 'c', 99],
        ['check.failed', 'a', 'c', 1],
      ],
    });
  const defaults = (expressions, evidence) =>
    judgeThresholds(expressions.map(parseThreshold), evidence)
      .filter(({ result }) => result.implicit)
      .map(({ result }) => result);

  test('applies to a run that has checks', () => {
    expect(defaults(['errors < 5'], withChecks())).toMatchObject([
      { expression: 'checkRate > 99%', passed: false },
    ]);
    expect(defaults([], buildEvidence({}))).toEqual([]);
  });

  test('does not apply if an active threshold names checkRate', () => {
    expect(defaults(['c: checkRate > 50%'], withChecks())).toEqual([]);
    expect(defaults(['checkRate >= baseline'], withChecks())).toHaveLength(1);
  });
});

test.each([
  [1234.5678, 'number', '1235'],
  [123456, 'number', '123456'],
  [0.25, 'fraction', '25%'],
  [0.9996, 'fraction', '99.96%'],
  [12, 'rate', '12/s'],
  [1200, 'count', '1,200'],
  [1500, 'time', '1.5s'],
])('%d as a %s is formatted as %s', (value, unit, text) => expect(formatValue(value, unit)).toBe(text));

test('requests that opened no connection make connect.count zero, and leave other missing counts undefined', () => {
  const timed = buildEvidence({ series: [['firstByte', 'buy', 'pay', [1]]] });
  const actuals = [
    ['connect.count < 1', timed],
    ['connect.count < 1', buildEvidence({})],
    ['queued.count < 1', timed],
  ].map(([expression, evidence]) => judged(expression, evidence).result.actual);
  expect(actuals).toEqual([0, undefined, undefined]);
});

test('a call of measure around requests is judged under its own name, and is excluded from the figures of the run', () => {
  const evidence = buildEvidence({
    steps: [['s', 's', times(4, 10), { http_500: 1 }]],
    series: [
      ['measure.duration', 's', 'job', [25, 30]],
      ['measure.failed', 's', 'job', 1],
    ],
  });
  const measureActual = (figure) =>
    judged(`${figure} > 0${figure.endsWith('max') ? 'ms' : ''}`, evidence).result.actual;
  expect(['job: max', 'job: sent', 'job: errorRate', 'max', 'sent'].map(measureActual)).toEqual([
    30, 2, 0.5, 10, 4,
  ]);
});

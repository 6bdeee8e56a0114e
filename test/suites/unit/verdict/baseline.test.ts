import { describe, expect, test } from 'vitest';
import { parseThreshold } from '../../../../src/api/grammar/threshold.js';
import { readResult } from '../../../../src/store/result.js';
import { findBaselineValue } from '../../../../src/verdict/baseline-figures.js';
import { judgeThreshold } from '../../../../src/verdict/thresholds.js';
import { buildEvidence } from '../../../support/evidence.js';
import { ReportFeeder } from '../../../support/report-feeder.js';
import { fixture } from '../../../support/stored.js';
import { judge, said, listUnmet } from '../../../support/verdicts.js';

describe('baselines', () => {
  const fields = { thresholds: ['p95 < baseline + 10%'] };
  const first = () => judge(fields, [[10, 100]]);

  const optional = { ...fields, baseline: { required: false } };
  const onCluster = (spec, responses = [[10, 100]], source = 'key', decided = {}) =>
    Object.assign(new ReportFeeder(spec), { decided }).pass(10, responses).close([], source);

  test('without a baseline, only the baseline criterion is unproven', () =>
    expect([said(first()), listUnmet(first())]).toEqual(['Inconclusive NoBaseline', ['baseline: unproven']]));

  test.each([
    ['the first run', () => onCluster(fields), 'Passed BaselineRecorded'],
    ['a first run that does not require a baseline', () => onCluster(optional), 'Passed BaselineRecorded'],
    ['a first run that fails', () => onCluster(fields, [[10, 100, 'reset']]), 'Failed TooManyErrors'],
    [
      'a first run that was paused',
      () => onCluster(fields, undefined, 'key', { adjusted: true }),
      'Inconclusive NoBaseline',
    ],
    ['a runId that no run has', () => onCluster(fields, undefined, 'runId'), 'Inconclusive NoBaseline'],
    ['a test that uses no baseline', () => onCluster({}), 'Passed ThresholdsHeld'],
  ])('on a cluster, the verdict of %s', (_what, run, verdict) => expect(said(run())).toBe(verdict));

  test.each([
    ['is missing', () => undefined, 'NoBaseline', 'There is no baseline'],
    ['failed', () => judge(fields, [[10, 100, 'reset']]), 'BaselineUnsuitable', 'was Failed'],
    [
      'was cut short',
      () => ({ ...judge({}, [[10, 100]]), cutShort: true }),
      'BaselineUnsuitable',
      'was cut short',
    ],
    [
      'had more users',
      () => judge({ load: { users: { count: 9, holdFor: '10s' } } }, [[10, 100]]),
      'BaselineUnsuitable',
      '9 users',
    ],
    ['had half the load', () => judge({ loadPercent: 50 }, [[10, 100]]), 'BaselineUnsuitable', 'at 50%'],
    [
      'lacks the figure',
      () => ({ ...judge({}, [[10, 100]]), latencyMs: {} }),
      'BaselineUnsuitable',
      'has no value',
    ],
  ])(
    'a baseline that %s makes the run Inconclusive, unless baseline.required is false',
    (_what, baseline, reason, words) => {
      const result = judge(fields, [[10, 100]], {}, baseline());
      expect(result).toMatchObject({
        verdict: 'Inconclusive',
        reason,
        message: expect.stringContaining(words),
      });
      expect(result.message).toContain('baseline.required: false');
      expect(judge(optional, [[10, 100]], {}, baseline()).verdict).toBe('Passed');
    },
  );

  test('a baseline with a different load cannot fail a run', () =>
    expect(judge(fields, [[10, 900]], {}, { ...first(), load: 'less' }).verdict).toBe('Inconclusive'));

  test('5% slower passes, and 30% slower fails', () => {
    expect(judge(fields, [[10, 105]], {}, first()).verdict).toBe('Passed');
    expect(judge(fields, [[10, 130]], {}, first()).message).toBe(
      'p95 was 130ms; wanted < 110ms (the baseline had 100ms)',
    );
  });

  describe('that had a slow warm-up', () => {
    const warm = (spec, ms, baseline?) =>
      new ReportFeeder({ ...spec, warmUp: '2s' }, baseline)
        .pass(2, [[10, 900]], { phase: 'warmUp' })
        .pass(8, [[10, ms]])
        .close();

    test('use the figures from after the warm-up', () =>
      expect(warm(fields, 200, warm({}, 10)).message).toBe(
        'p95 was 200ms; wanted < 11ms (the baseline had 10ms)',
      ));

    test('and come from an earlier release provide only the figures that their thresholds judged', () => {
      const older = (spec) => ({ ...warm(spec, 10), judged: undefined, warmUpMs: undefined });
      expect([{}, { thresholds: ['p95 < 1s'] }].map((spec) => said(warm(fields, 200, older(spec))))).toEqual([
        'Inconclusive BaselineUnsuitable',
        'Failed ThresholdBroken',
      ]);
    });
  });

  test('a rate leaves out the time before the load began', () => {
    const late = { ...judge({}, [[10, 100]]), idleMs: 6000 };
    expect(findBaselineValue(late, parseThreshold('requestRate > baseline'))).toBe(25);
  });
});

describe("a baseline's figure", () => {
  const step = (scenario, name, sent, p95) => ({ scenario, name, sent, errors: 1, latencyMs: { p95 } });
  const iterations = { started: 30, durationMs: { p95: 70 } };
  const run = {
    ...{
      sent: 110,
      unsent: 10,
      errors: 11,
      dropped: 10,
      elapsedMs: 10_000,
      latencyMs: { p95: 5, p999: 9 },
      iterations,
    },
    thresholds: [{ expression: 'a: max < 1s', actual: 77 }, { expression: 'mean < 1s' }],
    steps: [step('buy', 'a', 10, 1), step('buy', 'b', 30, 2), step('export', 'c', 70, 3)],
    scenarios: [{ name: 'buy', latencyMs: { p95: 1.5 }, dropped: 5, iterations: { started: 20 } }],
    flows: [
      { name: 'other', count: 1 },
      { name: 'checkout', count: 4, durationMs: { p95: 40 } },
    ],
    checks: [
      { name: 'x', passed: 3, failed: 1 },
      { name: 'y', passed: 6, failed: 0 },
    ],
    series: [
      { name: 'queued', count: 8, sum: 20, p95: -10 },
      { name: 'queued', scenario: 'buy', step: 'a', count: 5, sum: 1 },
      { name: 'queued', scenario: 'buy', step: 'b', count: 3, sum: 19 },
    ],
    counters: [{ name: 'iterations', value: 30 }],
  };
  const scenario = { ofScenario: true };

  test.each([
    ['a: max', 77],
    ['max', undefined],
    ['b: max', undefined],
    ['a: p95', 1],
    ['buy: sent', 40, scenario],
    ['dropped', 10],
    ['export: dropped', undefined, scenario],
    ['gone: duration.p95', undefined],
    ['mean', undefined],
    ['p99.9', 9],
    ['errorRate', 0.1],
    ['requestRate', 10],
    ['iterationRate', 3],
    ['droppedRate', 0.25],
    ['checkRate', 0.9],
    ['x: checkRate', 0.75],
    ['b: p95', 2],
    ['b: requestRate', 3],
    ['b: requestRate', undefined, { workloads: [0] }],
    ['gone: sent', undefined],
    ['buy: p95', 1.5, scenario],
    ['buy: errorRate', 0.05, scenario],
    ['buy: droppedRate', 0.2, scenario],
    ['buy: checkRate', undefined, scenario],
    ['buy: p95', undefined, { covers: ['a', 'b'] }],
    ['all: p95', 5, { covers: ['a', 'b', 'c'] }],
    ['checkout: duration.p95', 40],
    ['checkout: duration.count', 4],
    ['queued.p95', -10],
    ['queued.rate', 2],
    ['b: queued.sum', 19],
    ['b: queued.rate', undefined, { workloads: [0] }],
    ['buy: queued.sum', undefined, scenario],
    ['iterations.count', 30],
    ['missing.count', undefined],
  ])('for %s is %s', (subject, value, scope?) =>
    expect(findBaselineValue(run, { ...parseThreshold(`${subject} < baseline`), ...scope })).toBe(value),
  );

  test('for the only scenario is the figure of the entire run', () => {
    const lone = { ...run, steps: run.steps.slice(0, 2) };
    expect(findBaselineValue(lone, { ...parseThreshold('buy: queued.sum < baseline'), ...scenario })).toBe(
      20,
    );
  });

  test('for iteration duration is also available in a result of format 1', () => {
    const { results } = fixture('loadtest').status;
    const steps = ['buy', 'export'].map((scenario) => ({ ...results.steps[0], scenario }));
    const older = readResult({ ...results, steps }, 'baseline');
    const ofScenario = { ...parseThreshold('buy: duration.p95 < baseline'), ofScenario: true };
    expect(findBaselineValue(older, ofScenario)).toBeUndefined();
    const findValue = (subject) => findBaselineValue(older, parseThreshold(`${subject} < baseline`));
    expect(['duration.p95', 'queued.p95', 'f: duration.p95', 'checkRate'].map(findValue)).toEqual([
      1.804,
      undefined,
      undefined,
      undefined,
    ]);
  });

  test.each([
    ['queued.p95 < baseline + 10%', -9],
    ['queued.sum < baseline + 10%', 22],
    ['queued.sum < baseline - 5', 15],
  ])('sets the limit of %s to %d', (expression, limit) =>
    expect(
      judgeThreshold(parseThreshold(expression), buildEvidence({}, { baseline: run })).result.limit,
    ).toBe(limit),
  );
});

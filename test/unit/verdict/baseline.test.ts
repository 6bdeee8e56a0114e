import { describe, expect, test } from 'vitest';
import { parseThreshold } from '../../../src/api/grammar/threshold.js';
import { baselineValue } from '../../../src/verdict/baseline.js';
import { judgeThreshold } from '../../../src/verdict/thresholds.js';
import { evidenceOf } from '../../support/evidence.js';
import { judge } from '../../support/verdicts.js';

describe('baselines', () => {
  const fields = { thresholds: ['p95 < baseline + 10%'] };
  const first = () => judge(fields, [[10, 100]]);

  test('with none yet, the result says so and the rest decide', () =>
    expect(first()).toMatchObject({
      verdict: 'Passed',
      notes: [expect.stringContaining('no baseline yet')],
    }));

  test('5% slower passes, and 30% slower fails', () => {
    expect(judge(fields, [[10, 105]], {}, first()).verdict).toBe('Passed');
    expect(judge(fields, [[10, 130]], {}, first()).message).toBe(
      'p95 was 130ms; wanted < 110ms (the baseline had 100ms)',
    );
  });

  test('a figure that holds the warm-up is pointed out', () => {
    const notesWith = (baseline) => judge({ ...fields, warmUp: '1s' }, [[10, 100]], {}, baseline).notes;
    expect(notesWith(first())).toEqual([]);
    expect(notesWith(judge({}, [[10, 100]]))).toEqual([expect.stringContaining('includes its warm-up')]);
  });

  test('a rate leaves out the time before the load began', () => {
    const late = { ...judge({}, [[10, 100]]), idleMs: 6000 };
    expect(baselineValue(late, parseThreshold('requestRate > baseline'))).toBe(25);
  });

  test('a different load is pointed out', () =>
    expect(
      judge({ ...fields, load: { users: { count: 9, holdFor: '10s' } } }, [[10, 100]], {}, first()).notes[0],
    ).toContain('load differed'));
});

test('a run that was cut short is not judged against', () => {
  const short = { ...judge({}, [[10, 1]]), cutShort: true };
  expect(judge({ thresholds: ['p95 < baseline'] }, [[10, 100]], {}, short)).toMatchObject({
    verdict: 'Passed',
    notes: [expect.stringContaining('was cut short, so it is no baseline')],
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
    expect(baselineValue(run, { ...parseThreshold(`${subject} < baseline`), ...scope })).toBe(value),
  );

  test("of a lone scenario is the whole run's", () => {
    const lone = { ...run, steps: run.steps.slice(0, 2) };
    expect(baselineValue(lone, { ...parseThreshold('buy: queued.sum < baseline'), ...scenario })).toBe(20);
  });

  test('for the duration of iterations is in a result of format 1 too', () => {
    const older = { ...run, series: undefined, counters: undefined, flows: undefined, checks: undefined };
    const ofScenario = { ...parseThreshold('buy: duration.p95 < baseline'), ofScenario: true };
    expect(baselineValue(older, ofScenario)).toBeUndefined();
    const valueOf = (subject) => baselineValue(older, parseThreshold(`${subject} < baseline`));
    expect(['duration.p95', 'queued.p95', 'f: duration.p95', 'checkRate'].map(valueOf)).toEqual([
      70,
      undefined,
      undefined,
      undefined,
    ]);
  });

  test.each([
    ['queued.p95 < baseline + 10%', -9],
    ['queued.sum < baseline + 10%', 22],
    ['queued.sum < baseline - 5', 15],
  ])('makes the limit of %s %d', (expression, limit) =>
    expect(judgeThreshold(parseThreshold(expression), evidenceOf({}, { baseline: run })).result.limit).toBe(
      limit,
    ),
  );
});

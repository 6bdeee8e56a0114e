import { describe, expect, test } from 'vitest';
import { holds, parseThreshold } from '../../../src/api/grammar/threshold.js';
import { decideVerdict } from '../../../src/verdict/verdict.js';
import { tallyOf } from '../../support/evidence.js';
import { ReportFeeder } from '../../support/report-feeder.js';
import { judge, said } from '../../support/verdicts.js';

describe('thresholds', () => {
  test('the message says what broke', () =>
    expect(judge({ thresholds: ['p95 < 250ms'] }, [[10, 312]])).toMatchObject({
      verdict: 'Failed',
      message: 'p95 was 312ms; wanted < 250ms',
    }));

  test.each([
    ['max <= 100ms', 100.001, 'just over 100ms'],
    ['max >= 100ms', 99.999, 'just under 100ms'],
    ['max = 100ms', 99.999, 'not quite 100ms'],
    ['max < 100ms', 100, 'was 100ms'],
  ])('and does not seem to contradict itself when %s meets %d', (expression, ms, words) =>
    expect(judge({ thresholds: [expression] }, [[1, ms]]).message).toContain(words),
  );

  test('fast 503s fail a test whose only threshold is on p95', () =>
    expect(said(judge({ thresholds: ['p95 < 1s'] }, [[100, 1, 'http_503']]))).toBe('Failed TooManyErrors'));

  test('nothing sent, or a step that never ran, is Inconclusive', () => {
    expect(said(judge({}, []))).toBe('Inconclusive NoSamples');
    const scripted = { scenarios: [{ name: 's', script: { inline: '' } }], thresholds: ['pay: errors = 0'] };
    expect(said(judge(scripted, [[5, 1]]))).toBe('Inconclusive NoSamples');
  });
});

describe('what happened to a run', () => {
  function verdictOn(reasons, answers = [[10, 5]], fields = {}, work = {}) {
    const feeder = new ReportFeeder(fields).pass(10, answers, work);
    for (const reason of reasons) feeder.accumulator.note({ reason, message: reason });
    return feeder.close();
  }
  const errors = [[10, 5, 'reset']];

  test.each([
    [['HookFailed', 'StoppedByUser'], errors, 'StoppedByUser'],
    [['AbortedOnError', 'HookFailed'], errors, 'HookFailed'],
    [['ExitConditionFailed', 'AbortedOnError'], errors, 'AbortedOnError'],
    [['ExitConditionFailed'], errors, 'TooManyErrors'],
    [['ExitConditionFailed'], [], 'NoSamples'],
    [['DataExhausted', 'ExitConditionFailed'], undefined, 'ExitConditionFailed'],
    [['DataExhausted'], undefined, 'DataExhausted'],
    [['ExitConditionPassed'], undefined, 'ExitConditionPassed'],
  ])('%j, with %j, is %s', (reasons, answers, reason) =>
    expect(verdictOn(reasons, answers).reason).toBe(reason),
  );

  test('samples that all came after a load that was all warm-up prove nothing', () =>
    expect(verdictOn([], [[10, 5]], {}, { phase: 'drain' }).message).toContain('shorten warmUp'));

  test('the message counts what held, or what else broke, and names the commonest error', () => {
    expect(verdictOn([], undefined, { thresholds: ['max < baseline'] }).message).toBe(
      '2 thresholds held over 100 requests',
    );
    expect(
      verdictOn([], undefined, { thresholds: ['max < 1ms', 'min < 1ms', 'p50 < 1ms'] }).message,
    ).toContain('(and 2 more thresholds broke)');
    const errorSamples = ['reset', 'timeout'].map((kind) => ({
      scenario: 'default',
      step: 'GET /',
      kind,
      message: `a ${kind}`,
    }));
    expect(
      verdictOn(
        [],
        [
          [1, 5, 'reset'],
          [3, 5, 'timeout'],
        ],
        {},
        { errorSamples },
      ).message,
    ).toContain('75% of errors were timeout: a timeout');
  });
});

describe('the verdict', () => {
  const judgedOf = (expression, actual, more = {}) => {
    const threshold = parseThreshold(expression);
    const limit = threshold.limit.value;
    return {
      threshold,
      result: { actual, limit, passed: holds(actual, threshold.operator, limit) },
      ...more,
    };
  };
  const verdictWith = (input) =>
    decideVerdict({
      ...{
        events: [],
        judged: [],
        errorSamples: [],
        workloads: [],
        loadMs: 1000,
        health: { saturated: false },
      },
      tally: tallyOf({ steps: [['a', 'b', [1]]] }),
      ...input,
    });
  const levels = [
    { outcome: 'held' },
    { outcome: 'generator', broke: 'Workers fell behind' },
    { outcome: 'broke', broke: 'max' },
  ];
  const [short, enough] = ['capacity > 200', 'capacity > 50'].map(
    (expression) => () => judgedOf(expression, 100),
  );
  const ranOut = [{ reason: 'DataExhausted', message: 'The rows ran out' }];

  test.each([
    [{ atLeast: true, levels }, [enough], [], 'CapacityFound'],
    [{ atLeast: true, levels }, [enough, short], [], 'GeneratorSaturated'],
    [{ atLeast: false, levels }, [short], [], 'ThresholdBroken'],
    [{ atLeast: true, levels: [levels[0], levels[2]] }, [short], [], 'ThresholdBroken'],
    [{ atLeast: true, levels: [levels[0]] }, [short], ranOut, 'NoSamples'],
    [{ atLeast: false, levels }, [short], ranOut, 'ThresholdBroken'],
  ])('of a search that found 100 a second (case %#)', (found, judged, events, reason) =>
    expect(
      verdictWith({ capacity: { perSecond: 100, ...found }, judged: judged.map((make) => make()), events })
        .reason,
    ).toBe(reason),
  );

  test("names the threshold that the workers cannot explain, and the check that failed most in that threshold's scope", () => {
    const judged = [
      judgedOf('max < 1ms', 5, { heldWithoutGenerator: true }),
      judgedOf('x: checkRate > 9%', 0),
    ];
    judged[1].threshold.covers = ['few', 'many', 'none'];
    const failures = Object.entries({ few: 1, many: 3, none: 0, elsewhere: 9 }).map(([name, count]) => [
      'check.failed',
      'a',
      name,
      count,
    ]);
    const tally = tallyOf({
      steps: [['a', 'b', [1]]],
      series: [['check.passed', 'a', 'few', 50], ...failures],
    });
    expect(verdictWith({ judged, tally }).message).toBe(
      'x: checkRate was 0%; wanted > 9% (and 1 more threshold broke). "many" failed 3 times',
    );
  });
});

import { describe, expect, test } from 'vitest';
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

import { describe, expect, test } from 'vitest';
import { holds, parseThreshold } from '../../../../src/api/grammar/threshold.js';
import { judgeCapacity, judgeCapacityThreshold } from '../../../../src/verdict/capacity.js';
import { times } from '../../../support/evidence.js';
import { ReportFeeder } from '../../../support/report-feeder.js';
import { judge, judgeParts, said, STARVED, listUnmet } from '../../../support/verdicts.js';

describe('thresholds', () => {
  test('the message says what broke', () =>
    expect(judge({ thresholds: ['p95 < 250ms'] }, [[10, 312]])).toMatchObject({
      verdict: 'Failed',
      message: 'p95 was 312ms; wanted < 250ms',
    }));

  test.each([
    ['max <= 100ms', 100.001, 'was 100.001ms; wanted <= 100ms'],
    ['max >= 100ms', 99.999, 'was 99.999ms; wanted >= 100ms'],
    ['max = 100ms', 99.999, 'was 99.999ms; wanted = 100ms'],
    ['max < 100ms', 100, 'was 100ms'],
    ['max < 1.2345s', 1234.56, 'was 1.2346s; wanted < 1.2345s'],
    ['duration.sum < 12345', 1234.56, 'was 12346; wanted < 12345'],
  ])('the message has enough digits to show why %s broke at %d ms', (expression, ms, words) =>
    expect(judge({ thresholds: [expression] }, [[1, ms]]).message).toContain(words),
  );

  test('one failed check in 2,500 is shown with enough digits to compare with its limit', () => {
    const scenarios = [
      { name: 's', steps: [{ name: 'a', path: '/', checks: [{ name: 'c', that: 'true' }] }] },
    ];
    const series = [
      ['check.passed', 's', 'c', 2499],
      ['check.failed', 's', 'c', 1],
    ];
    expect(
      judgeParts(
        { scenarios, thresholds: ['checkRate > 99.99%'] },
        { steps: [['s', 'a', times(9, 1)]], series },
      ).message,
    ).toBe('checkRate was 99.96%; wanted > 99.99%. "c" failed 1 time');
  });

  test('a recorded value keeps all of its digits', () => {
    const scenarios = [{ name: 's', steps: [{ name: 'a', path: '/', record: { id: 1 } }] }];
    const parts = { steps: [['s', 'a', [1]]], series: [['id', 's', 'a', [1_234_567.5]]] };
    expect(judgeParts({ scenarios, thresholds: ['id.max = 1234567.5'] }, parts)).toMatchObject({
      verdict: 'Passed',
      series: expect.arrayContaining([
        expect.objectContaining({ name: 'id', max: 1_234_567.5, p50: 1_234_567.5 }),
      ]),
    });
  });

  test('fast 503s fail a test whose only threshold is on p95', () =>
    expect(said(judge({ thresholds: ['p95 < 1s'] }, [[100, 1, 'http_503']]))).toBe('Failed TooManyErrors'));

  test('nothing sent, or a step that never ran, is Inconclusive', () => {
    expect(said(judge({}, []))).toBe('Inconclusive NoSamples');
    const scripted = { scenarios: [{ name: 's', script: { inline: '' } }], thresholds: ['pay: errors = 0'] };
    expect(said(judge(scripted, [[5, 1]]))).toBe('Inconclusive NoSamples');
  });
});

describe('the events of a run', () => {
  function verdictOn(reasons, responses = [[10, 5]], fields = {}, work = {}) {
    const feeder = new ReportFeeder(fields).pass(10, responses, work);
    for (const reason of reasons) feeder.accumulator.note({ reason, message: reason });
    return feeder.close();
  }
  const errors = [[10, 5, 'reset']];

  test.each([
    [['HookFailed', 'StoppedByUser'], errors, 'StoppedByUser'],
    [['AbortedOnError', 'HookFailed'], errors, 'HookFailed'],
    [['ExitConditionFailed', 'AbortedOnError'], errors, 'AbortedOnError'],
    [['ExitConditionFailed'], errors, 'TooManyErrors'],
    [['ExitConditionFailed'], [], 'ExitConditionFailed'],
    [['DataExhausted', 'ExitConditionFailed'], undefined, 'ExitConditionFailed'],
    [['DataExhausted'], undefined, 'DataExhausted'],
    [['ExitConditionPassed'], undefined, 'ExitConditionPassed'],
  ])('%j, with responses %j, give the reason %s', (reasons, responses, reason) =>
    expect(verdictOn(reasons, responses).reason).toBe(reason),
  );

  test.each([
    [[], 'Make the load longer'],
    [['DataExhausted'], 'before the run ended early'],
  ])('after %j, the message about a scenario that sent nothing says "%s"', (reasons, words) => {
    const scenarios = ['default', 'other'].map((name) => ({ name, steps: [{ path: '/' }] }));
    expect(verdictOn(reasons, undefined, { scenarios }).message).toContain(words);
  });

  test('the message says to shorten warmUp if all samples came during the drain', () =>
    expect(verdictOn([], [[10, 5]], {}, { phase: 'drain' }).message).toContain('Shorten warmUp'));

  test('the message counts what held, or what else broke, and names the most common error', () => {
    expect(
      verdictOn([], undefined, { thresholds: ['max < baseline'], baseline: { required: false } }).message,
    ).toBe('2 thresholds held over 100 requests');
    expect(
      verdictOn([], undefined, { thresholds: ['max < 1ms', 'min < 1ms', 'p50 < 1ms'] }).message,
    ).toContain('(and 2 more criteria broke)');
    const errorSamples = ['reset', 'timeout'].map((kind) => ({
      scenario: 'default',
      step: 'GET /',
      kind,
      message: `a ${kind}`,
      id: 0,
      count: 1,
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
  test('is Passed only if every criterion held, and lists them all', () =>
    expect(
      judge({ thresholds: ['p95 < 1s'] }, [[10, 5]]).criteria.map(({ name, outcome }) => [name, outcome]),
    ).toEqual(
      [
        'reports',
        'plan',
        'p95 < 1s',
        'errorRate < 1%',
        'droppedRate < 1%',
        'workers',
        'step GET /',
        'scenario default',
      ].map((name) => [name, 'held']),
    ));

  test('is Failed if one criterion broke, even if others are unproven', () => {
    const result = judge({ thresholds: ['max < 4ms', 'sent < 99'] }, [[10, 5]], { health: STARVED });
    expect(result.message).toBe('sent was 100; wanted < 99');
    expect(listUnmet(result)).toEqual(['sent < 99: broken', 'max < 4ms: unproven', 'workers: unproven']);
  });

  test.each([
    [9, 'Passed ThresholdsHeld'],
    [8, 'Inconclusive PlanIncomplete'],
  ])('after %d s of a plan of 10 s is %s', (seconds, verdict) =>
    expect(said(new ReportFeeder().pass(seconds, [[10, 5]]).close())).toBe(verdict),
  );

  test('measures the progress of a ramp in iterations, most of which are due at its end', () =>
    expect(
      said(new ReportFeeder({ load: { rate: { perSecond: 20, rampUp: '10s' } } }).pass(9, [[10, 5]]).close()),
    ).toBe('Inconclusive PlanIncomplete'));
});

describe('a search that found a capacity of 100 per second', () => {
  function reasonFor(expression, found, earlyEnd?) {
    const threshold = parseThreshold(expression);
    const limit = threshold.limit.value;
    const judged = {
      threshold,
      result: { actual: 100, limit, passed: holds(100, threshold.operator, limit) },
    };
    const capacity = { perSecond: 100, ...found };
    return (judgeCapacityThreshold(judged, capacity, earlyEnd) ?? judgeCapacity(capacity)).reason;
  }
  const levels = [
    { outcome: 'held' },
    { outcome: 'generator', broke: 'Workers fell behind' },
    { outcome: 'broke', broke: 'max', perSecond: 400 },
    { outcome: 'broke', broke: 'max', perSecond: 400 },
  ];
  const ranOut = { reason: 'DataExhausted', message: 'The rows ran out' };

  test.each([
    ['capacity > 50', { atLeast: true, levels }, undefined],
    ['capacity > 200', { atLeast: true, levels }, 'GeneratorSaturated'],
    ['capacity > 200', { atLeast: false, levels }, 'ThresholdBroken'],
    ['capacity > 200', { atLeast: true, levels: [levels[0], levels[2]] }, 'ThresholdBroken'],
    ['capacity > 200', { atLeast: true, levels: [levels[0]] }, 'NoSamples', ranOut],
    ['capacity > 200', { atLeast: false, levels }, 'ThresholdBroken', ranOut],
    ['capacity > 50', { confirmed: false, levels }, 'CapacityNotConfirmed'],
    ['capacity > 200', { confirmed: false, levels }, 'CapacityNotConfirmed'],
    ['capacity > 400', { confirmed: false, levels }, 'ThresholdBroken'],
  ])('gives the expected reason for %s (case %#)', (expression, found, reason, earlyEnd?) =>
    expect(reasonFor(expression, found, earlyEnd)).toBe(reason),
  );
});

test("a broken threshold on checks names the check that failed most in that threshold's scope", () => {
  const buildChecks = (...names) => names.map((name) => ({ name, that: 'true' }));
  const steps = [
    { name: 'x', path: '/', checks: buildChecks('few', 'many', 'none') },
    { name: 'y', path: '/', checks: buildChecks('elsewhere') },
  ];
  const series = Object.entries({ few: 1, many: 3, none: 0, elsewhere: 9 }).flatMap(([name, count]) => [
    ['check.failed', 'a', name, count],
    ['check.passed', 'a', name, 1000],
  ]);
  const parts = { steps: steps.map(({ name }) => ['a', name, [1]]), series };
  expect(
    judgeParts({ scenarios: [{ name: 'a', steps }], thresholds: ['x: checkRate = 100%'] }, parts).message,
  ).toBe('x: checkRate was 99.9%; wanted = 100%. "many" failed 3 times');
});

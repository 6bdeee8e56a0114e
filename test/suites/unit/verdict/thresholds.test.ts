import { describe, expect, test } from 'vitest';
import { ReportFeeder } from '../../../support/report-feeder.js';
import { judge } from '../../../support/verdicts.js';

describe('thresholds', () => {
  const responses = [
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
    expect(judge({ thresholds: [expression] }, responses).thresholds[0]).toMatchObject({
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

  test('an explicit threshold replaces a default threshold only for what it covers', () => {
    const scenarios = [{ name: 'default', steps: ['/', '/b'].map((path) => ({ path })) }];
    const some = (step) => [
      [90, 1, undefined, step],
      [10, 1, 'http_503', step],
    ];
    const verdictOn = (threshold, responses) =>
      judge({ scenarios, thresholds: [threshold] }, responses).verdict;
    const [both, one] = [
      [...some('GET /'), ...some('GET /b')],
      [...some('GET /'), [100, 1, undefined, 'GET /b']],
    ];
    expect(verdictOn('errorRate < 20%', both)).toBe('Passed');
    expect(verdictOn('GET /: errorRate < 20%', one)).toBe('Passed');
    expect(verdictOn('GET /: errorRate < 20%', both)).toBe('Failed');
  });

  test('the warm-up counts in the totals, and is not judged', () => {
    const feeder = new ReportFeeder({ warmUp: '2s', thresholds: ['max < 20ms', 'requestRate = 10'] });
    const result = feeder
      .pass(2, [[10, 900, 'timeout']], { phase: 'warmUp' })
      .pass(8, [[10, 5]])
      .close();
    expect(result).toMatchObject({ verdict: 'Passed', sent: 100, errors: 20 });
  });
});

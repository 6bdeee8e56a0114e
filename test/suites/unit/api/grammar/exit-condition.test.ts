import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { EXIT_CONDITION_SOURCE, parseExitCondition } from '../../../../../src/api/grammar/exit-condition.js';
import {
  accepts,
  expectOnlyInputErrors,
  METRICS,
  nearly,
  OPERATORS,
  RUNS,
  VALUES,
} from '../../../../support/grammars.js';

describe('exit conditions', () => {
  test.each([
    [
      'failed if PeriodAverage > 150 for 10 periods',
      { metric: 'mean', span: 'period', value: 150, streak: { periods: 10 } },
    ],
    [
      'passed if Min < 30.42 for 10 seconds',
      { outcome: 'passed', span: 'run', value: 30.42, streak: { ms: 10_000 } },
    ],
    ['failed if p99 >= 1s for 1 minute', { metric: 'p99', value: 1000, streak: { ms: 60_000 } }],
    ['failed if GET /a:b: Max > 1s for 1 period', { step: 'GET /a:b', metric: 'max', span: 'run' }],
    ['failed if buy: queued.p95 > -2.5 for 1 period', { step: 'buy', series: 'queued', value: -2.5 }],
    ['failed if p99 > 1s for 10s', { streak: { ms: 10_000 } }],
    ['failed if p99 > 1s for 1m30s', { value: 1000, streak: { ms: 90_000 } }],
    ['failed if errorRate > 5% for 1 period', { value: 0.05 }],
  ])('%s', (text, parsed) => expect(parseExitCondition(text)).toMatchObject(parsed));

  test("the API server's pattern accepts the same text as the parser", () => {
    const properties = [...METRICS, 'Count', 'MovingAverage', 'constructor'];
    const text = nearly(
      ['passed if ', 'failed if ', 'failed', 'failed if a b: ', 'failed if :'],
      properties,
      OPERATORS,
      VALUES,
      [
        ' for 3 periods',
        ' for 1 second',
        ' for 0 periods',
        'for 2 minutes',
        ' for 10s',
        ' for 1m0.5s',
        ' for 0s',
      ],
    );
    const pattern = new RegExp(EXIT_CONDITION_SOURCE);
    fc.assert(
      fc.property(text, (one) => pattern.test(one) === accepts(parseExitCondition, one)),
      RUNS,
    );
  });

  test('random input is rejected only with an InputError', () => expectOnlyInputErrors(parseExitCondition));
});

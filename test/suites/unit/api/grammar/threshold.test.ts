import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseThreshold, THRESHOLD_SOURCE } from '../../../../../src/api/grammar/threshold.js';
import {
  accepts,
  expectOnlyInputErrors,
  METRICS,
  nearly,
  OPERATORS,
  RUNS,
  VALUES,
} from '../../../../support/grammars.js';

describe('thresholds', () => {
  test.each([
    ['p95 < 250ms', { metric: 'p95', operator: '<', limit: { kind: 'fixed', value: 250 } }],
    ['errorRate<=0.5%', { metric: 'errorRate', operator: '<=', limit: { value: 0.005 } }],
    ['GET /a:b: p99.9 < 1s', { step: 'GET /a:b', metric: 'p99.9', limit: { value: 1000 } }],
    ['p95 < baseline + 10%', { limit: { kind: 'baseline', factor: 1.1, offset: 0 } }],
    ['p95 < baseline + 20ms', { limit: { factor: 1, offset: 20 } }],
    ['errorRate < baseline + 1%', { limit: { factor: 1, offset: 0.01 } }],
    ['capacity > baseline - 10%', { limit: { factor: 0.9 } }],
  ])('%s', (text, parsed) => expect(parseThreshold(text)).toMatchObject(parsed));

  test.each([
    ['p95 < 250', 'like 250ms'],
    ['p999 < 1s', 'Did you mean "p99.9"?'],
    ['errorrate < 1%', 'Did you mean "errorRate"?'],
    ['errorRate < 0.01', 'like 0.5%'],
  ])('%s is rejected', (text, hint) => expect(() => parseThreshold(text)).toThrow(hint));

  test("the API server's pattern accepts the same text as the parser", () => {
    const limits = [...VALUES, 'baseline', 'baseline + 10%', 'baseline-5ms', 'baseline + 3', 'baseline *'];
    const text = nearly(['', '', 'login:', 'a: b:', ':'], METRICS, OPERATORS, limits);
    const pattern = new RegExp(THRESHOLD_SOURCE);
    fc.assert(
      fc.property(text, (one) => pattern.test(one) === accepts(parseThreshold, one)),
      RUNS,
    );
  });

  test('random input is rejected only with an InputError', () => expectOnlyInputErrors(parseThreshold));
});

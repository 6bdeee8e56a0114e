import { expect, test } from 'vitest';
import { NO_PAINT, formatSummary } from '../../../../src/report/console.js';
import { resultIn } from '../../../support/stored.js';

const threshold = (expression, passed) => ({ expression, unit: 'time', actual: 5, limit: 10, passed });
const result = {
  ...resultIn(3),
  criteria: [],
  thresholds: [
    threshold('p50 < 10ms', true),
    threshold('p99 < 1ms', false),
    threshold('p95 < baseline', undefined),
  ],
  checks: [{ name: 'has items', passed: 3, failed: 0 }],
};
const PARTS = [
  /^ {2}requests /m,
  /^ {2}step +sent/m,
  /✗ p99 < 1ms/,
  /– p95 < baseline/,
  /✓ p50 < 10ms/,
  /has items/,
];
const findParts = (text) => PARTS.map((part) => part.test(text));

test('the summary has the totals, the steps and the thresholds that did not hold, and ends with the verdict', () => {
  const text = formatSummary(result, NO_PAINT);
  expect(findParts(text)).toEqual([true, true, true, true, false, false]);
  expect(text.trimEnd().split('\n').at(-1)).toBe(`${result.verdict} (${result.reason}): ${result.message}`);
});

test('a verbose summary adds the other tables and the thresholds that held', () =>
  expect(findParts(formatSummary(result, NO_PAINT, true))).toEqual(PARTS.map(() => true)));

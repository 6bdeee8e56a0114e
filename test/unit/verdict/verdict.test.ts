import { describe, expect, test } from 'vitest';
import { judge, said } from '../../support/verdicts.js';

describe('thresholds', () => {
  test('the message says what broke', () =>
    expect(judge({ thresholds: ['p95 < 250ms'] }, [[10, 312]])).toMatchObject({
      verdict: 'Failed',
      message: 'p95 was 312ms; wanted < 250ms',
    }));

  test('fast 503s fail a test whose only threshold is on p95', () =>
    expect(said(judge({ thresholds: ['p95 < 1s'] }, [[100, 1, 'http_503']]))).toBe('Failed TooManyErrors'));

  test('nothing sent, or a step that never ran, is Inconclusive', () => {
    expect(said(judge({}, []))).toBe('Inconclusive NoSamples');
    const scripted = { scenarios: [{ name: 's', script: { inline: '' } }], thresholds: ['pay: errors = 0'] };
    expect(said(judge(scripted, [[5, 1]]))).toBe('Inconclusive NoSamples');
  });
});

import { describe, expect, test } from 'vitest';
import { ReportFeeder } from '../../support/report-feeder.js';
import { said } from '../../support/verdicts.js';

describe('who is to blame', () => {
  test('a small gap is stated, and one over a tenth of the time is Inconclusive', () => {
    const lose = (after) =>
      new ReportFeeder()
        .pass(after, [[10, 5]], {}, ['0-0', '1-0'])
        .pass(10 - after, [[10, 5]])
        .close(['1-0']);
    expect(lose(9)).toMatchObject({ verdict: 'Passed', lost: { workers: 1, seconds: 1 } });
    expect(said(lose(5))).toBe('Inconclusive TooMuchLost');
  });
});

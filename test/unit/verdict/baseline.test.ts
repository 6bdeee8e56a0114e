import { describe, expect, test } from 'vitest';
import { judge } from '../../support/verdicts.js';

describe('baselines', () => {
  const fields = { thresholds: ['p95 < baseline + 10%'] };
  const first = judge(fields, [[10, 100]]);

  test('with none yet, the result says so and the rest decide', () =>
    expect(first).toMatchObject({ verdict: 'Passed', notes: [expect.stringContaining('no baseline yet')] }));

  test('5% slower passes, and 30% slower fails', () => {
    expect(judge(fields, [[10, 105]], {}, first).verdict).toBe('Passed');
    expect(judge(fields, [[10, 130]], {}, first).message).toBe(
      'p95 was 130ms; wanted < 110ms (the baseline had 100ms)',
    );
  });

  test('a different load is pointed out', () =>
    expect(
      judge({ ...fields, load: { users: { count: 9, holdFor: '10s' } } }, [[10, 100]], {}, first).notes[0],
    ).toContain('load differed'));
});

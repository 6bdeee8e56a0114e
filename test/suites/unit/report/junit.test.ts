import { expect, test } from 'vitest';
import { formatJunitReport } from '../../../../src/report/junit.js';
import { judge } from '../../../support/verdicts.js';

test("a failure's message is in the attribute and also in the content, which GitLab shows", () => {
  const result = judge({ thresholds: ['p95 < 250ms'] }, [[10, 312]]);
  const failures = formatJunitReport({ namespace: 'shop', name: 'test', result }).matchAll(
    /<failure message="([^"]+)">([^<]+)<\/failure>/g,
  );
  const [verdict, threshold] = [...failures].map((match) => match.slice(1));
  expect(verdict[0]).toContain('p95 was 312ms');
  expect([verdict[1], threshold[1]]).toEqual([verdict[0], threshold[0]]);
});

test("each criterion is a test case, and the times of the cases add up to the run's duration", () => {
  const result = judge({ thresholds: ['p95 < baseline'] }, [
    [200, 5],
    [1, 5, 'http_500', 'pay'],
  ]);
  const xml = formatJunitReport({ namespace: 'shop', name: 'test', result });
  const cases = [...xml.matchAll(/<testcase [^>]* name="([^"]+)" time="([\d.]+)">(?:<(\w+) )?/g)];
  const outcomes = Object.fromEntries(cases.map(([, name, , outcome]) => [name, outcome]));
  expect(outcomes).toMatchObject({
    'step pay': 'failure',
    baseline: 'error',
    'p95 &lt; baseline': 'skipped',
  });
  expect(cases).toHaveLength(result.criteria.length + 2);
  expect(cases.reduce((sum, [, , time]) => sum + Number(time), 0)).toBe(10);
});

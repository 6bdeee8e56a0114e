import { expect, test } from 'vitest';
import { junitReport } from '../../../src/report/junit.js';
import { judge } from '../../support/verdicts.js';

test("a failure's message is both its attribute and its content, which is what GitLab shows", () => {
  const result = judge({ thresholds: ['p95 < 250ms'] }, [[10, 312]]);
  const failures = junitReport({ namespace: 'shop', name: 'test', result }).matchAll(
    /<failure message="([^"]+)">([^<]+)<\/failure>/g,
  );
  const [verdict, threshold] = [...failures].map((match) => match.slice(1));
  expect(verdict[0]).toContain('p95 was 312ms');
  expect([verdict[1], threshold[1]]).toEqual([verdict[0], threshold[0]]);
});

import { expect, test } from 'vitest';
import { createWorkloadsScope } from '../../../../src/verdict/scope.js';

test('workloads cover the scenarios of any of them, and a figure of format 1, which has none', () => {
  const scope = createWorkloadsScope([{ scenarios: ['a', 'b'] }, { scenarios: ['c'] }]);
  expect(['a', 'c', 'd', undefined].map((scenario) => scope({ scenario }))).toEqual([
    true,
    true,
    false,
    true,
  ]);
});

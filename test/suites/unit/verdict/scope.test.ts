import { expect, test } from 'vitest';
import { createWorkloadsScope } from '../../../../src/verdict/scope.js';

test('the scope of several workloads covers all their scenarios, and format 1 figures, which have no scenario', () => {
  const scope = createWorkloadsScope([{ scenarios: ['a', 'b'] }, { scenarios: ['c'] }]);
  expect(['a', 'c', 'd', undefined].map((scenario) => scope({ scenario }))).toEqual([
    true,
    true,
    false,
    true,
  ]);
});

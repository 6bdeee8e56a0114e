import { expect, test } from 'vitest';
import { withSample } from '../../../../src/aggregator/error-samples.js';

const kept = (...written) =>
  written
    .map((one) => ({ step: 'a', kind: 'reset', message: one[0], traceId: one[1] }))
    .reduce(withSample, [])
    .map(({ message, traceId = '' }) => message + traceId);

test('at most three distinct errors of each kind are kept', () =>
  expect(kept('a', 'a', 'b', 'c', 'd')).toEqual(['a', 'b', 'c']));

test('a sample with a trace ID replaces an untraced sample with the same message, or else another untraced sample', () => {
  expect(kept('a', 'b', 'b1', 'b2', 'b')).toEqual(['a', 'b1']);
  expect(kept('a1', 'b', 'c', 'd2', 'e3', 'f4')).toEqual(['a1', 'd2', 'e3']);
});

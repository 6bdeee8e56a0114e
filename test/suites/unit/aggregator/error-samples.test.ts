import { expect, test } from 'vitest';
import { withSample } from '../../../../src/aggregator/error-samples.js';

const kept = (...written) =>
  written
    .map((one) => ({ step: 'a', kind: 'reset', message: one[0], traceId: one[1] }))
    .reduce(withSample, [])
    .map(({ message, traceId = '' }) => message + traceId);

test('three different errors of a kind are kept', () =>
  expect(kept('a', 'a', 'b', 'c', 'd')).toEqual(['a', 'b', 'c']));

test('one with a trace takes the place of its like, or of another that has none', () => {
  expect(kept('a', 'b', 'b1', 'b2', 'b')).toEqual(['a', 'b1']);
  expect(kept('a1', 'b', 'c', 'd2', 'e3', 'f4')).toEqual(['a1', 'd2', 'e3']);
});

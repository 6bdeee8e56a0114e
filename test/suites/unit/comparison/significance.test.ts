import { expect, test } from 'vitest';
import {
  computeNormalQuantile,
  proportionsDiffer,
  computeStudentQuantile,
} from '../../../../src/comparison/significance.js';

test.each([
  [0.025, 1.96],
  [0.001, 3.0902],
  [1e-6, 4.7534],
])('the normal quantile of %d is %d', (probability, z) =>
  expect(computeNormalQuantile(probability)).toBeCloseTo(z, 2),
);

test.each([
  [0.025, 4, 2.776],
  [0.001, 5, 5.893],
  [0.0005, 15, 4.073],
  [0.025, 1e6, 1.96],
])("Student's quantile of %d with %d degrees of freedom is within 3%% of %d", (probability, degrees, t) =>
  expect(Math.abs(computeStudentQuantile(computeNormalQuantile(probability), degrees) / t - 1)).toBeLessThan(
    0.03,
  ),
);

test.each([
  [0, 1000, 3, 1000, false],
  [0, 1000, 12, 1000, true],
  [0, 100, 10, 100_000, false],
  [1, 100, 10, 10_000, false],
  [0, 10, 10, 10, true],
  [0, 50, 0, 50, false],
  [50, 50, 50, 50, false],
  [1e7, 1e9, 1.001e7, 1e9, false],
  [1e7, 1e9, 1.002e7, 1e9, true],
])('at the 1%% level, %d of %d differs from %d of %d: %s', (part, whole, otherPart, otherWhole, differs) => {
  const [a, b] = [
    { part, whole },
    { part: otherPart, whole: otherWhole },
  ];
  expect([proportionsDiffer(a, b, 2.576), proportionsDiffer(b, a, 2.576)]).toEqual([differs, differs]);
});

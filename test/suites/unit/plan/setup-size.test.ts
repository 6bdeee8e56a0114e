import { expect, test } from 'vitest';
import { computeSetupLimit } from '../../../../src/plan/setup-size.js';

test('the values of setup may be smaller in a large fleet, but never under 64 KiB', () => {
  expect([1, 128, 256, 5000].map((workers) => computeSetupLimit(workers) / 1024)).toEqual([
    512, 512, 256, 64,
  ]);
});

import { expect, test } from 'vitest';
import { keepComputedValue, takeComputedValues } from '../../../../../src/engine/templates/computed.js';

test.each([
  [64, 64],
  [2000, 8],
])('of many results of %i characters, a user keeps the last %i until they are taken', (length, count) => {
  const [user, other] = [{ id: 1 }, { id: 2 }];
  const texts = Array.from({ length: 1000 }, (_, i) => String(i).padStart(length));
  for (const text of texts) keepComputedValue(user, { expression: 'e', text });
  expect(takeComputedValues(other)).toEqual([]);
  expect(takeComputedValues(user).map(({ text }) => text)).toEqual(texts.slice(-count));
  expect(takeComputedValues(user)).toEqual([]);
});

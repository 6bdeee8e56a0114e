import { expect, test } from 'vitest';
import { createLocalSources } from '../../../../src/manifest/sources.js';

const readValue = (name) =>
  createLocalSources({ others: [], directory: '.' }, { [name]: 'from the shell' }).value({
    name,
    valueFrom: { secretKeyRef: { name: 'shop', key: 'k' } },
  });

test('a variable from a Secret is read from the environment, unless the shell itself sets a variable of that name', () => {
  expect(readValue('SHOP_USER')).toBe('from the shell');
  for (const name of ['PWD', 'USER']) expect(() => readValue(name)).toThrow(`rename ${name}`);
});

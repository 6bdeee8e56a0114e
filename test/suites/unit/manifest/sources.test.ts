import { expect, test } from 'vitest';
import { createLocalSources } from '../../../../src/manifest/sources.js';

const valueOf = (name) =>
  createLocalSources({ others: [], directory: '.' }, { [name]: 'from the shell' }).value({
    name,
    valueFrom: { secretKeyRef: { name: 'shop', key: 'k' } },
  });

test("a Secret's variable comes from the shell, unless the shell sets that name by itself", () => {
  expect(valueOf('SHOP_USER')).toBe('from the shell');
  for (const name of ['PWD', 'USER']) expect(() => valueOf(name)).toThrow(`rename ${name}`);
});

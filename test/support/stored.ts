import { readFileSync } from 'node:fs';
import { Store } from '../../src/aggregator/store.js';

export const text = (name) => readFileSync(`test/fixtures/v1/${name}`, 'utf8');
export const fixture = (name) => JSON.parse(text(`${name}.json`));

export function storeWith(entries = {}) {
  const values = new Map(Object.entries(entries));
  const list = async () =>
    [...values.keys()].map((name, i) => ({ name, storedAt: Date.now() - (values.size - i) * 1000 }));
  return {
    values,
    store: new Store({
      get: async (name) => values.get(name),
      put: async (...entry) => values.set(...entry),
      delete: async (name) => values.delete(name),
      list,
    }),
  };
}

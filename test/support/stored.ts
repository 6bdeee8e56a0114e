import { readFileSync } from 'node:fs';
import { Store } from '../../src/aggregator/store.js';
import { MemoryArchive } from './memory-archive.js';

export const text = (name) => readFileSync(`test/fixtures/v1/${name}`, 'utf8');
export const fixture = (name) => JSON.parse(text(`${name}.json`));

export function storeWith(entries = {}) {
  const archive = new MemoryArchive(entries);
  return { values: archive.values, store: new Store(archive) };
}

import { readFileSync } from 'node:fs';
import { Store } from '../../src/aggregator/store.js';
import { MemoryArchive } from './memory-archive.js';

export const text = (name, format = 1) => readFileSync(`test/fixtures/v${format}/${name}`, 'utf8');
export const fixtureIn = (format) => (name) => JSON.parse(text(`${name}.json`, format));
export const fixture = fixtureIn(1);

export function storeWith(entries = {}) {
  const archive = new MemoryArchive(entries);
  return { values: archive.values, store: new Store(archive) };
}

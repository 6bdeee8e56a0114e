import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test('the README lists every page of the manual', () => {
  const readme = readFileSync('README.md', 'utf8');
  const pages = readdirSync('docs', { recursive: true }).filter((name) => name.endsWith('.md'));
  expect(pages.filter((page) => !readme.includes(`(docs/${page})`))).toEqual([]);
});

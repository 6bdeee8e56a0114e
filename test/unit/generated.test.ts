import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { generatedFiles } from '../../scripts/generate/files.js';
import { VERSION } from '../../src/runtime/version.js';

test.each(Object.entries(generatedFiles()))('%s is what "npm run generate" writes', (path, text) =>
  expect(readFileSync(path, 'utf8')).toBe(text),
);

test('the chart has the version of the package', () =>
  expect(
    readFileSync('charts/onrush/Chart.yaml', 'utf8')
      .match(/^(app)?version: .*/gim)
      .map((line) => line.replace(/.* |['"]/g, '')),
  ).toEqual([VERSION, VERSION]));

test('the README lists every page of the manual', () => {
  const readme = readFileSync('README.md', 'utf8');
  const pages = readdirSync('docs', { recursive: true }).filter((name) => name.endsWith('.md'));
  expect(pages.filter((page) => !readme.includes(`(docs/${page})`))).toEqual([]);
});

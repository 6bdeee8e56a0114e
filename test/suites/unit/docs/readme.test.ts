import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';

const readme = readFileSync('README.md', 'utf8');

test('docs/README.md lists every page of the manual, and the README links to it', () => {
  const index = readFileSync('docs/README.md', 'utf8');
  const pages = readdirSync('docs', { recursive: true }).filter(
    (name) => name.endsWith('.md') && name !== 'README.md',
  );
  expect(pages.filter((page) => !index.includes(`(${page})`))).toEqual([]);
  expect(readme).toContain('(docs/README.md)');
});

test('the LoadTest in the README is the example that the README applies', () =>
  expect(parse(/```yaml\n([^]*?)```/.exec(readme)[1])).toEqual(
    parse(readFileSync('examples/tests/homepage.yaml', 'utf8')),
  ));

test('the output of kubectl in the README has the columns of the CRD', () => {
  const [version] = parse(readFileSync('crds/loadtests.yaml', 'utf8')).spec.versions;
  const columns = version.additionalPrinterColumns.filter(({ priority }) => !priority);
  expect(/^NAME +(.*)/m.exec(readme)[1].split(/ +/)).toEqual(columns.map(({ name }) => name.toUpperCase()));
});

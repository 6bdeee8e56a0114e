import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { METRIC_NAMES } from '../../../../src/api/grammar/threshold.js';
import { parseYaml } from '../../../../src/manifest/yaml.js';

const PAGES = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs', { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const readProse = (page) => readFileSync(page, 'utf8').replace(/^```[^]*?^```/gm, '');

function listAnchors(page) {
  return Array.from(readProse(page).matchAll(/^#+ (.+)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test.each(PAGES)('every relative link in %s points to an existing file and heading', (page) => {
  const links = Array.from(
    readProse(page).matchAll(/\]\((?!https?:)([^)\s]+)\)(?![^`\s]*`)/g),
    ([, link]) => link,
  );
  const broken = links.filter((link) => {
    const [path, anchor] = link.split('#');
    const file = path ? join(dirname(page), path) : page;
    return !existsSync(file) || (anchor !== undefined && !listAnchors(file).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test('the reference defines each threshold metric exactly once', () => {
  const table = /### Metrics\n([^]*?)\n###/.exec(readProse('docs/reference/thresholds.md'))[1];
  const defined = Array.from(
    table.matchAll(/^\| (.*?) \|/gm),
    ([, cell]) => cell.match(/(?<=`)[a-zA-Z]+(?=`)/g) ?? [],
  );
  expect(defined.flat().sort()).toEqual(METRIC_NAMES.toSorted());
});

test("every line of the README's first console example is in the tutorial, which another test runs", () => {
  const lines = /```console\n([^]*?)```/.exec(readFileSync('README.md', 'utf8'))[1].split('\n');
  const tutorial = readFileSync('docs/tutorial.md', 'utf8').split('\n');
  expect(lines.filter((line) => !tutorial.includes(line))).toEqual([]);
});

test('kubectl and the onrush command read each YAML example the same way', () => {
  const files = readdirSync('examples', { recursive: true }).filter((name) => name.endsWith('.yaml'));
  const warnings = files.flatMap((name) =>
    parseYaml(readFileSync(join('examples', name)), name).flatMap((document) => document.warnings),
  );
  expect([files.length > 0, warnings]).toEqual([true, []]);
});

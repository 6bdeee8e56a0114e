import { parsers } from 'prettier/plugins/markdown';
import { describe, expect, test } from 'vitest';
import { compareResults } from '../../../../src/comparison/comparison.js';
import { formatComparisonMarkdown } from '../../../../src/report/comparison.js';
import { formatMarkdownReport } from '../../../../src/report/markdown.js';
import { range } from '../../../support/specs.js';
import { resultIn } from '../../../support/stored.js';

const nodesIn = (node) => [node, ...(node.children ?? []).flatMap(nodesIn)];
const parse = async (markdown) => nodesIn(await parsers.markdown.parse(markdown));

/** Returns the document's structure, without its text. */
async function getOutline(markdown) {
  return (await parse(markdown))
    .filter(({ type }) => type !== 'text' && type !== 'inlineCode')
    .map(({ type, value = '' }) => type + value);
}

function resultNamed(text) {
  const result = resultIn(1);
  return {
    ...{ ...result, runId: text, message: text, load: text, notes: [text] },
    steps: [text, 'other'].map((name) => ({ ...result.steps[0], name })),
    errorSamples: [{ ...result.errorSamples[0], step: text, body: text }],
  };
}

describe.each([
  ['a summary', (text) => formatMarkdownReport({ name: text, result: resultNamed(text) })],
  [
    'a comparison',
    (text) =>
      formatComparisonMarkdown(text, compareResults(resultNamed(text), { ...resultNamed(text), load: 'b' })),
  ],
])('%s', (_name, formatMarkdown) => {
  test.each([
    '</details><img src=x>',
    '[a](b) ![c](d) *e* __f__ ~~g~~ $h$',
    'a | b \\| c \\',
    '` `` <b>',
    'a\n\n# b\n- c',
    '&lt; <!-- a',
  ])('keeps its structure with %j', async (text) =>
    expect(await getOutline(formatMarkdown(text))).toEqual(await getOutline(formatMarkdown('plain'))),
  );

  test.each(['@everyone', '#12', ':tada:', 'www.shop.example', 'https://shop.example'])(
    'shows %s only as inline code, so that a Git host does not turn it into a link or an emoji',
    async (text) => {
      const holders = (await parse(formatMarkdown(text))).filter(({ value }) => value?.includes(text));
      expect([...new Set(holders.map(({ type }) => type))]).toEqual(['inlineCode']);
    },
  );
});

test('a summary starts with the verdict, and includes the steps of flows and the checks', () => {
  const markdown = formatMarkdownReport({ name: 'journey', result: resultIn(2) });
  expect(markdown).toMatch(/^### ✅ \S+: Passed\n\n\*\*ThresholdsHeld:\*\*/);
  expect(markdown).toContain('| buy › login | 4 | 0 |');
  expect(markdown).toContain('<summary>Checks</summary>');
});

test('a summary of the largest result fits in a comment, and refers to the HTML report for the rest', () => {
  const result = resultIn(1);
  const steps = range(500).map((i) => ({ ...result.steps[0], name: `${i} ${'x'.repeat(96)}` }));
  const markdown = formatMarkdownReport({
    name: 'a',
    result: { ...result, steps, notes: range(100).map(() => 'n'.repeat(550)) },
  });
  expect(markdown.length).toBeLessThan(65_536);
  expect(markdown).toContain('The HTML report has the rest.');
});

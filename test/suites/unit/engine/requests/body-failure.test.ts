import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { parseResponseJson } from '../../../../../src/api/grammar/response-json.js';
import { LIMITS } from '../../../../../src/api/limits.js';
import { parseMarkup } from '../../../../../src/text/markup.js';
import { respondWith, iterateOnce } from '../../../../support/once.js';

const LISTS = `[${'[],'.repeat(LIMITS.parsedJsonContainers)}0]`;
const stepWith = (fields) => ({ steps: [{ path: '/', ...fields }] });
const capturing = (a) => stepWith({ capture: { a } });

test.each([
  ['a JSONPath capture', capturing({ jsonPath: '$[0]' }), LISTS, '2,000,000 objects and lists'],
  ['an expression capture', capturing({ expression: 'has(response.json) || true' }), LISTS, '2,000,000'],
  ['expect.json', stepWith({ expect: { json: [{ jsonPath: '$[0]' }] } }), LISTS, '2,000,000'],
  ['expect.that', stepWith({ expect: { that: 'size(response.json) > 0' } }), LISTS, '2,000,000'],
  ['record', stepWith({ record: { n: 'size(response.json)' } }), LISTS, '2,000,000'],
  ['a script', { script: async ({ http }) => (await http.get('/')).json() }, LISTS, '2,000,000'],
  ['a selector', capturing({ css: 'p' }), '<p>'.repeat(500_001), '500,000 elements'],
  ['an XPath', capturing({ xpath: '//a' }), `<?xml ?><r>${'<a/>'.repeat(300_000)}</r>`, '300,000 elements'],
])(
  '%s on a body that is too large to parse fails with the error kind "body"',
  async (_name, fields, body, limit) => {
    const { failures } = await iterateOnce(
      fields,
      respondWith(gzipSync(body), { 'content-encoding': 'gzip' }),
    );
    expect(failures).toEqual([expect.stringMatching(`^body: .*over the limit of ${limit}`)]);
  },
);

test('an expression on a body that is too large to keep fails with the error kind "body"', async () => {
  const fields = stepWith({ expect: { that: 'has(response.json.a) || true' } });
  const { failures } = await iterateOnce(fields, respondWith(JSON.stringify({ a: 'x'.repeat(9e6) })));
  expect(failures).toEqual([expect.stringMatching(`^body: .*limit of ${LIMITS.keptBodyBytes} bytes`)]);
});

describe('JSON', () => {
  test('may have as many values as the limit, and no more', () => {
    const buildList = (values) => `[${'0,'.repeat(values - 2)}[ ]]`;
    expect(parseResponseJson(buildList(LIMITS.parsedJsonValues))).toHaveLength(LIMITS.parsedJsonValues - 1);
    expect(() => parseResponseJson(buildList(LIMITS.parsedJsonValues + 1))).toThrow('5,000,000 values');
  });

  test('does not count toward the limits inside a string, or inside text that is not JSON', () => {
    expect(parseResponseJson(JSON.stringify([`"${LISTS}`]))).toHaveLength(1);
    expect(parseResponseJson(`<p>${LISTS}`)).toBeUndefined();
  });
});

describe('markup', () => {
  const limits = { parsedHtmlCharacters: 99, parsedHtmlNodes: 20, parsedXmlNodes: 20, parsedMarkupDepth: 8 };

  test.each([
    ['x'.repeat(100), 'text/html', '99 characters'],
    ['<div>'.repeat(7), 'text/html', '8 levels'],
    ['<a>'.repeat(9) + '</a>'.repeat(9), 'text/xml', '8 levels'],
    [`<p ${[...'abcdefghijklmnopqrst'].join(' ')}>`, 'text/html', '20 elements'],
    [`<p><b><i><u>${'<p>x'.repeat(5)}`, 'text/html', '20 elements'],
  ])('%s is over a limit', (text, type, limit) =>
    expect(() => parseMarkup(text, type, limits)).toThrow(limit),
  );

  test.each([
    ['<div>'.repeat(6), 'text/html'],
    ['<p>x'.repeat(17), 'text/html'],
    ['<a>'.repeat(8) + '</a>'.repeat(8), 'text/xml'],
  ])('%s is within the limits', (text, type) =>
    expect(parseMarkup(text, type, limits).size).toBeGreaterThan(7),
  );
});

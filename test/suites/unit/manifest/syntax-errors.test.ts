import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadManifest } from '../../../../src/manifest/load.js';
import { folderWith } from '../../../support/files.js';

const TEXT = `apiVersion: onrush.dev/v1
kind: LoadTest
metadata:
  name: shop
spec:
  target:
    url: https://shop.example
    timeout: 5s
    headers:
      accept: application/json
  load:
    users:
      count: 10
      holdFor: 30s
  thresholds:
    - p95 < 500ms
  scenarios:
    - name: browse
      steps:
        - name: home
          path: /
        - name: cart
          path: /cart
`;
const LINES = TEXT.split('\n');

function load(line, written, lines = LINES) {
  return loadManifest(
    join(folderWith({ 'test.yaml': lines.with(line - 1, written).join('\n') }), 'test.yaml'),
  );
}

function messageFor(...edit) {
  try {
    return `accepted: ${JSON.stringify(load(...edit).manifest)}`;
  } catch (error) {
    return error.message.replace(/^\S+test\.yaml:/gm, '');
  }
}

test.each([
  [14, '       holdFor: 30s', 'Check the indentation'],
  [14, '     holdFor: 30s', 'Check the indentation'],
  [11, '   load:', 'Check the indentation'],
  [21, '         path: /', 'Check the indentation'],
  [22, '         - name: cart', 'Check the indentation'],
  [8, '     \ttimeout: 5s', 'tab'],
  [13, '      count:10', 'space is missing after the colon'],
  [14, '      holdFor:30s', 'space is missing after the colon'],
  [10, '      accept:application/json', 'space is missing after the colon'],
  [7, '    url:https://shop.example', 'space is missing after the colon'],
  [20, '        - name:home', 'space is missing after the colon'],
  [16, '    -p95 < 500ms', 'space is missing after the dash'],
  [22, '        -name: cart', 'space is missing after the dash'],
  [11, '  load', '"name: value"'],
  [8, '    timeout 5s', '"name: value"'],
  [13, '      count = 10', '"name: value"'],
  [8, '    // the limit', 'comment begins with "#"'],
  [20, '        - name: home: first', 'contains a colon, put it in quotes'],
  [10, '      accept: */*', 'Put the value in quotes'],
  [10, '      accept: @all', 'in quotes'],
  [10, '      accept: "text/html', 'never closed'],
  [10, `      accept: 'it's'`, 'in quotes'],
  [10, '      accept: "\\d+"', 'single quotes'],
  [21, '          expect: { status: [200]', 'never closed'],
  [15, '  load:', '"load" is already on line 11'],
  [7, '    url: “https://shop.example”', 'curly quotes'],
  [7, '    url: {{ .Values.url }}', 'template'],
  [21, '          json: { a: 1, "a": 2 }', '"a" is already on line 21'],
  [21, '          json: { 1: a, "1": b }', '"1" is already on line 21'],
  [21, '          json: { a: ${x} }', 'quote a value that has brackets'],
  [8, '<<<<<<< HEAD', 'merge conflict'],
])('line %i as %j is reported with a hint', (line, written, hint) =>
  expect(messageFor(line, written)).toMatch(new RegExp(`^${line}:\\d+: .*${hint}`)),
);

test('wrong indentation is reported on its line, or on the next line at its level', () => {
  const unchanged = messageFor(1, LINES[0]);
  // The first entry of a block sets the block's indentation, so the parser reports the second entry.
  const nextEntry = { 1: 2, 6: 11, 7: 8, 13: 14, 18: 19, 20: 21 };
  let checked = 0;
  for (const [index, line] of LINES.slice(0, -1).entries()) {
    const lines = [index + 1, nextEntry[index + 1] ?? index + 1].join('|');
    for (const written of [` ${line}`, line.replace(/^ /, ''), `\t${line.trimStart()}`]) {
      const message = messageFor(index + 1, written);
      if (message === unchanged) continue;
      expect.soft(message, written).toMatch(new RegExp(`^(${lines}):.*[iI]ndent`));
      checked++;
    }
  }
  expect(checked).toBeGreaterThan(2 * LINES.length);
});

test('the first of two errors is reported', () =>
  expect(messageFor(8, '    timeout:5s', LINES.with(20, '         path: /'))).toMatch(
    /^8:.*after the colon/,
  ));

const withField = (field) => [23, `          path: /\n          ${field.replaceAll('\n', '\n            ')}`];

describe('valid YAML that does not mean what was written', () => {
  test.each([
    ['json: {qty:1}', 24, '"qty:1" as a key with no value'],
    ['json: {note: a, b}', 24, '"b" as a key with no value'],
    ['headers: {accept:text/html}', 24, 'key with no value'],
    ['json:\nqty:1\nsize:2', 25, 'space after the colon'],
    ['json:\ntags:\n  -a', 26, 'space after the colon or dash'],
    ['json:\n- a\n - b', 25, 'Correct its indentation'],
    ['json:', 24, 'No value is written'],
    ['json:\ncolor: #fff', 25, 'No value is written'],
    ['json: { shop: {{env.SHOP}} }', 24, '$(env.NAME)'],
    ['json: { zip: 01234 }', 24, '01234 as the number 1234. Put it in quotes'],
    ['json: { phone: +4930123456 }', 24, 'in quotes'],
    ['json: [0x1F]', 24, 'the number 31'],
    ['json: [0o17]', 24, 'the number 15'],
    ['json: [1,000]', 24, '000 as the number 0'],
    ['json: { commit: 1234e56 }', 24, 'in quotes'],
    ['json: { appVersion: 1.10 }', 24, 'the number 1.1'],
    ['json: [1.123456789012345678]', 24, 'in quotes'],
    ['websocket: { sendJson: { pin: 007 } }', 24, 'the number 7'],
    ['grpc: { messages: [{ pin: 007 }] }', 24, 'the number 7'],
    ['expect: { json: [{ equals: 007 }] }', 24, 'the number 7'],
    ['repeat: 010', 24, 'the number 10'],
    ['body: Apt #4', 24, 'the value ends at "Apt"'],
    ['json:\na: 1\n\u00a0\u00a0b: 2', 26, 'no-break space'],
    ['json:\ntext: call me #urgent', 25, 'the value ends at "call me"'],
    ['form:\naddress: Apt #B', 25, 'the value ends at "Apt"'],
    ['json: { user: "CORP\\bob" }', 24, '\\b as a control character. Use single quotes'],
    ['json: { file: "C:\\temp\\new.txt" }', 24, '\\t as a control character'],
    ['url: http://a.example/?q=a\n&page=2', 24, 'Write it on one line'],
    ['url: >-\nhttp://a.example\n/cart', 24, 'Write it on one line'],
    ['body: a=1\n&b=2', 24, 'Write it on one line'],
    ['body: { a: 1 }', 24, 'use "json"'],
    ['body: !important', 24, 'as a tag'],
    ['when: ! true', 24, 'as a tag'],
    ['body: “text”', 24, 'curly quotes'],
  ])('%j is rejected', (field, line, cause) => {
    const message = messageFor(...withField(field));
    expect(message).toMatch(new RegExp(`^${line}:`));
    expect(message).toContain(cause);
  });

  test.each([
    ['{"qty":1}', { qty: 1 }],
    ['[19.90, .5, 0, -0.25, 1e3, 0.30000000000000004]', [19.9, 0.5, 0, -0.25, 1000, 0.1 + 0.2]],
    [
      `{ zip: '01234', pin: !!str 007, a: null, b: ~, 'c:1': null }`,
      { zip: '01234', pin: '007', a: null, b: null, 'c:1': null },
    ],
    ['{ 007: a, 1.10: b, null: c }', { '007': 'a', '1.10': 'b', null: 'c' }],
    ['{ <<: { a: 1 }, b: 2 }', { a: 1, b: 2 }],
    ['[read:all, 12:30, "“meant”"]', ['read:all', '12:30', '“meant”']],
    ['\nurl:\n  https://a.example # note', { url: 'https://a.example' }],
    ['["C:\\\\bin", "a\\tb\\n", "Plan A:\\nx", "\\x08"]', ['C:\\bin', 'a\tb\n', 'Plan A:\nx', '\b']],
  ])('json: %j is read as written', (written, json) =>
    expect(load(...withField(`json: ${written}`)).manifest.spec.scenarios[0].steps[1].json).toEqual(json),
  );

  test.each([
    ['/x #1st page', '/x'],
    ['>-\n            /x', '/x'],
    ['"/x\\\n            /y"', '/x/y'],
    ['/$(randomInt 1\n            9)', '/$(randomInt 1 9)'],
  ])('path: %j is read as %j', (written, path) =>
    expect(load(23, `          path: ${written}`).manifest.spec.scenarios[0].steps[1].path).toBe(path),
  );

  test("a Secret's value is rejected without being shown", () =>
    expect(messageFor(24, '---\nkind: Secret\nstringData:\n  pin: 0123')).toBe(
      '27:8: YAML does not read this value as it is written. Put it in single quotes.',
    ));
});

test('text that kubectl would read as a boolean is kept as text, with a warning', () => {
  const { manifest, warnings } = load(...withField("json: { n: 1, 'on': 'no', 7: y }"));
  expect(manifest.spec.scenarios[0].steps[1].json).toEqual({ n: 1, on: 'no', 7: 'y' });
  expect(warnings.map((warning) => warning.replace(/^\S+test\.yaml:/, ''))).toEqual([
    '24:19: n is text here, but kubectl reads it as false. Put it in quotes.',
    '24:40: y is text here, but kubectl reads it as true. Put it in quotes if it is text, or else write true.',
  ]);
});

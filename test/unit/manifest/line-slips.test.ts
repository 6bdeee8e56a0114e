import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadManifest } from '../../../src/manifest/load.js';
import { folderWith } from '../../support/files.js';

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

function messageFor(...slip) {
  try {
    return `accepted: ${JSON.stringify(load(...slip).manifest)}`;
  } catch (error) {
    return error.message.replace(/^\S+test\.yaml:/gm, '');
  }
}

test.each([
  [14, '       holdFor: 30s', 'indentation is 7 spaces.*Indent it by 6'],
  [14, '     holdFor: 30s', 'indentation is 5 spaces.*Indent it by 6'],
  [13, '       count: 10', 'indentation is 7 spaces.*Indent it by 6'],
  [11, '   load:', 'indentation is 3 spaces.*Indent it by 2'],
  [21, '         path: /', 'indentation is 9 spaces.*Indent it by 10'],
  [22, '         - name: cart', 'indentation is 9 spaces.*Indent it by 8'],
  [8, '     \ttimeout: 5s', 'tab'],
  [13, '      count:10', 'space is missing after the colon. Write "count: "'],
  [14, '      holdFor:30s', 'space is missing after the colon'],
  [10, '      accept:application/json', 'space is missing after the colon'],
  [7, '    url:https://shop.example', 'space is missing after the colon'],
  [20, '        - name:home', 'space is missing after the colon'],
  [16, '    -p95 < 500ms', 'space is missing after the dash'],
  [22, '        -name: cart', 'space is missing after the dash'],
  [11, '  load', 'colon is missing. Write "load:"'],
  [8, '    timeout 5s', 'colon is missing'],
  [13, '      count = 10', 'written with a colon'],
  [8, '    // the limit', 'comment begins with "#"'],
  [20, '        - name: home: first', 'value of "name" holds a colon'],
  [10, '      accept: */*', 'Put the value in quotes'],
  [10, '      accept: @all', 'Put the value in quotes'],
  [10, '      accept: "text/html', 'quote is never closed'],
  [10, `      accept: 'it's'`, 'inside its quotes'],
  [10, '      accept: "\\d+"', 'single quotes'],
  [21, '          expect: { status: [200]', '"{" is never closed'],
  [15, '  load:', '"load" is here twice, first on line 11'],
  [7, '    url: “https://shop.example”', 'curly quotes'],
  [7, '    url: {{ .Values.url }}', 'template'],
  [8, '<<<<<<< HEAD', 'merge conflict'],
])('line %i as %j is blamed, with its cure', (line, written, cure) =>
  expect(messageFor(line, written)).toMatch(new RegExp(`^${line}:\\d+: .*${cure}`)),
);

test('one space too many or too few on any line is blamed on that line, unless the meaning is the same', () => {
  const unchanged = messageFor(1, LINES[0]);
  for (const [index, line] of LINES.slice(0, -1).entries()) {
    for (const written of [` ${line}`, line.replace(/^ /, ''), `\t${line.trimStart()}`]) {
      const message = messageFor(index + 1, written);
      if (message !== unchanged)
        expect.soft(message, written).toMatch(new RegExp(`^${index + 1}:.*[iI]ndent`));
    }
  }
});

test('of two slips, the first is told', () =>
  expect(messageFor(8, '    timeout:5s', LINES.with(20, '         path: /'))).toMatch(
    /^8:.*after the colon/,
  ));

test('curly quotes around a value are kept, with a warning', () => {
  expect(load(10, '      accept: “application/json”').warnings).toEqual([
    expect.stringMatching(/:10:15: its curly quotes/),
  ]);
  expect(load(10, '      accept: "“meant”"').warnings).toEqual([]);
});

test('what kubectl would read otherwise is kept, with a warning', () => {
  const { manifest, warnings } = load(
    23,
    "          path: /\n          json: { n: 1, zip: 01234, 'on': 'no', b: 007 }",
  );
  expect(manifest.spec.scenarios[0].steps[1].json).toEqual({ n: 1, zip: 1234, on: 'no', b: 7 });
  expect(warnings.map((warning) => warning.replace(/^\S+test\.yaml:/, ''))).toEqual([
    '24:19: n is text here, but kubectl reads it as false. Put it in quotes if it is text, or else write false.',
    '24:30: 01234 is 1234 here, but kubectl reads it as 668. Put it in quotes if it is text, or else write 1234 or 668.',
  ]);
});

test('a placeholder in a value of env is kept, with a warning', () => {
  const env = "spec:\n  env: [{ name: A, value: '$(date) $(x' }, { name: B, value: 'id-$(uuid)' }]";
  expect(load(5, env).warnings).toEqual([expect.stringMatching(/:6:\d+: \$\(uuid\) is not filled in/)]);
});

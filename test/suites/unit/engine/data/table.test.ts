import { describe, expect, test } from 'vitest';
import { parseTable } from '../../../../../src/engine/data/table.js';
import { range } from '../../../../support/specs.js';
import { CLEAN, ROWS, parseRows } from '../../../../support/tables.js';

const WINDOWS = Buffer.from(CLEAN.replace('€', '\x80'), 'latin1');

test('JSON and JSON Lines are detected from their content', () => {
  expect(parseRows(`\ufeff${JSON.stringify(ROWS, null, 2)}`, 'inline')).toEqual(ROWS);
  expect(parseRows(ROWS.map((row) => JSON.stringify(row)).join('\r\n\r\n'), 'inline')).toEqual(ROWS);
});

test('Windows-1252 is rejected with the line number and a fix, and is read once the encoding is specified', () => {
  expect(() => parseRows(WINDOWS)).toThrow(/line 2 .*encoding: windows-1252/);
  expect(parseRows(WINDOWS, 'a.csv', { encoding: 'windows-1252' })).toEqual(ROWS);
});

test('a byte order mark overrides the specified encoding', () =>
  expect(parseRows(`\ufeff${CLEAN}`, 'a.csv', { encoding: 'windows-1252' })).toEqual(ROWS));

test.each([
  ['a.csv', `${CLEAN}c@x.test,Doe, Jo\n`, 'line 4 has 3 cells under 2 columns'],
  ['a.csv', `${CLEAN}c@x.test,"Doe\n`, 'line 4 opens a quote'],
  ['a.csv', 'email,email\n1,2\n', 'two columns named "email"'],
  ['a.csv', 'email\n', 'has no rows'],
  ['a.jsonl', '{"email": 1}\n{"email"\n', 'line 2 is not valid JSON'],
  ['a.csv', 'Email,EMAIL\n1,2\n', 'has both "Email" and "EMAIL"'],
  ['a.xlsx', 'PK\x03\x04\x14\0', 'is an Excel workbook'],
  [
    'a.json',
    JSON.stringify({ n: 2, users: ROWS }, null, 2),
    'line 1 begins an object that spans several lines',
  ],
  ['a.json', '[1]', 'item 1 is not an object'],
])('%s is rejected (case %#)', (name, content, cause) =>
  expect(() => parseRows(content, name)).toThrow(cause),
);

test.each([
  ['[\n{"email": 1},\n]', 'not valid JSON from line 3'],
  ['// accounts\n[{"email": 1}]', 'with no comments'],
  ['[{"email": 1}', 'not valid JSON'],
  ['[{"email": 1}] x', 'not valid JSON'],
  ['[{"email": 1} {"email": 2}]', 'not valid JSON'],
  ['[ ]', 'has no rows'],
])('%j is rejected', (content, cause) => expect(() => parseRows(content, 'a.json')).toThrow(cause));

describe('a large file', () => {
  const rows = range(110_000).map((i) => ({ email: `${i}@x.test`, name: `é "${i}",\n]}\\` }));
  const csv = `email,name\r\n${rows.map(({ email, name }) => `${email},"${name.replaceAll('"', '""')}"\r\n`).join('')}`;

  test.each([
    ['a.csv', () => csv],
    ['a.tsv', () => Buffer.from(`\ufeff${csv}`, 'utf16le')],
    ['a.json', () => JSON.stringify(rows, null, 1)],
    ['a.jsonl', () => rows.map((row) => JSON.stringify(row)).join('\n')],
  ])('%s is not expanded into an array, and any row can be read by index', (name, content) => {
    const table = parseTable({ name, bytes: Buffer.from(content()), secret: false }, {}, []).rows;
    expect([Array.isArray(table), table.length]).toEqual([false, rows.length]);
    for (const index of [109_999, 0, 16_383, 16_384, 110_000, Infinity])
      expect(table.at(index)).toEqual(rows[index]);
  });
});

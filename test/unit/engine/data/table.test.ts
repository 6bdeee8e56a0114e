import { expect, test } from 'vitest';
import { CLEAN, ROWS, rowsOf } from '../../../support/tables.js';

const WINDOWS = Buffer.from(CLEAN.replace('€', '\x80'), 'latin1');

test('JSON and JSON Lines are told by their content', () => {
  expect(rowsOf(`\ufeff${JSON.stringify(ROWS, null, 2)}`, 'inline')).toEqual(ROWS);
  expect(rowsOf(ROWS.map((row) => JSON.stringify(row)).join('\r\n\r\n'), 'inline')).toEqual(ROWS);
});

test('Windows-1252 is refused with its line and the cure, and read once it is named', () => {
  expect(() => rowsOf(WINDOWS)).toThrow(/line 2 .*encoding: windows-1252/);
  expect(rowsOf(WINDOWS, 'a.csv', { encoding: 'windows-1252' })).toEqual(ROWS);
});

test.each([
  ['a.csv', `${CLEAN}c@x.test,Doe, Jo\n`, 'row 4 has 3 cells under 2 columns'],
  ['a.csv', `${CLEAN}c@x.test,"Doe\n`, 'row 4 opens a quote'],
  ['a.csv', 'email,email\n1,2\n', 'two columns named "email"'],
  ['a.csv', 'email\n', 'has no rows'],
  ['a.jsonl', '{"email": 1}\n{"email"\n', 'line 2 is not JSON'],
  ['a.json', '[1]', 'item 1 is not an object'],
])('%s is refused (case %#)', (name, content, cause) => expect(() => rowsOf(content, name)).toThrow(cause));

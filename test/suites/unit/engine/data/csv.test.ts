import { expect, test } from 'vitest';
import { range } from '../../../../support/specs.js';
import { CLEAN, ROWS, parseRows, parseInlineTable } from '../../../../support/tables.js';

test.each([
  ['a byte order mark', `\ufeff${CLEAN}`],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['UTF-16 and no byte order mark', Buffer.from(CLEAN, 'utf16le')],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['semicolons', 'email;name\na@x.test;Zoë, €\nb@x.test;007'],
  ['tabs', 'email\tname\na@x.test\tZoë, €\nb@x.test\t007\n'],
  ['blank rows', `\n${CLEAN.replaceAll('\n', '\n\n,\n')}`],
  ['a title above the header', `Accounts, exported\n\n${CLEAN}`],
  ['a title that is also a column', `Email\n${CLEAN}`],
  ['details above the header', `Exported,today\nBy,Jo\n${CLEAN}`],
  ['spaces around names', CLEAN.replace('email,name', ' email , name ')],
  ['a space after each comma', 'email, name\na@x.test, "Zoë, €"\nb@x.test, 007\n'],
  ['trailing delimiters', CLEAN.replaceAll('\n', ',,\n')],
  ["Excel's sep= line", `sep=,\r\n${CLEAN}`],
])('CSV with %s gives the same rows as clean CSV', (_name, content) =>
  expect(parseRows(content)).toEqual(ROWS),
);

test.each([
  ['Report,,\n,,\nid,a,b\n1,2,3', { id: '1', a: '2', b: '3' }],
  ['# one\n# two\n# three\nid,a\n1,2', { id: '1', a: '2' }],
  ['Group,Other,\nid,a,b\n1,2,\n3,4,', { id: '1', a: '2', b: '' }],
  ['Report, May\nsku;price;n\nA;1,5;1\nB;2,5;2', { sku: 'A', price: '1,5', n: '1' }],
  ['name;tags\na;x,y,z\nb;x,y,z', { name: 'a', tags: 'x,y,z' }],
  ['url\n/a\n/b;c\n/d', { url: '/a' }],
])('when the test names no column, the header of %j is its first full-width row', (text, row) =>
  expect(parseInlineTable(text).rows.at(0)).toEqual(row),
);

test('a row with a stray delimiter is rejected, and is not mistaken for the header', () =>
  expect(() => parseInlineTable('id,name\n1,Doe, Jo\n2,Al\n3,Bo')).toThrow('line 2 has 3 cells'));

test.each(['12,5\n13,5', 'a;b\nc;d'])('a single column keeps the values %j', (values) =>
  expect([...parseInlineTable(`v\n${values}`, {}, ['v']).rows].map(({ v }) => v)).toEqual(values.split('\n')),
);

test('the delimiter \\t is a tab', () =>
  expect(parseInlineTable('a,b\tc\n1,2\t3', { delimiter: '\\t' }).rows.at(0)).toEqual({
    'a,b': '1,2',
    c: '3',
  }));

test.each([
  ['', 'has no rows: write one row on each line'],
  ['id\n', 'line 2 has 100,000 cells under 1 column: write one row on each line'],
])('100,000 ids on one line after %j are rejected', (header, cause) =>
  expect(() => parseInlineTable(header + range(100_000).join(), {}, ['id'])).toThrow(cause),
);

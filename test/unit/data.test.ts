import { expect, test } from 'vitest';
import { fileKey } from '../../src/api/spec/walk.js';
import { Feed, loadTable } from '../../src/engine/data/feed.js';
import { parseTable } from '../../src/engine/data/table.js';
import { MemoryBus } from '../../src/bus/memory.js';
import { range, specOf } from '../support/specs.js';

const CLEAN = 'email,name\na@x.test,"Zoë, €"\nb@x.test,007\n';
const ROWS = [
  { email: 'a@x.test', name: 'Zoë, €' },
  { email: 'b@x.test', name: '007' },
];
const WINDOWS = Buffer.from(CLEAN.replace('€', '\x80'), 'latin1');

const rowsOf = (content, name = 'a.csv', spec = {}) =>
  parseTable({ name, bytes: Buffer.from(content), secret: false }, spec, ['email']).rows;

test.each([
  ['a byte order mark', `\ufeff${CLEAN}`],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['UTF-16 with no mark', Buffer.from(CLEAN, 'utf16le')],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['semicolons', 'email;name\na@x.test;Zoë, €\nb@x.test;007'],
  ['tabs', 'email\tname\na@x.test\tZoë, €\nb@x.test\t007\n'],
  ['blank rows', `\n${CLEAN.replaceAll('\n', '\n\n,\n')}`],
  ['a title above the header', `Accounts, exported\n\n${CLEAN}`],
  ['spaces around names', CLEAN.replace('email,name', ' email , name ')],
  ['a space after each comma', 'email, name\na@x.test, "Zoë, €"\nb@x.test, 007\n'],
  ['trailing delimiters', CLEAN.replaceAll('\n', ',,\n')],
  ["Excel's sep= line", `sep=,\r\n${CLEAN}`],
])('CSV with %s reads as a clean one does', (_name, content) => expect(rowsOf(content)).toEqual(ROWS));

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

test.each([
  ['Email\na\n', 'has no column "email". Did you mean "Email"?'],
  ['[{"email": "a"}, {"name": "b"}]', 'row 2 has no "email"'],
])('%j, which lacks what a step uses, is refused', (inline, cause) => {
  const spec = specOf({
    data: [{ name: 'rows', inline }],
    scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.email)' }] }],
  });
  const files = new Map([[fileKey({ inline }), { name: 'inline', bytes: Buffer.from(inline) }]]);
  expect(() => loadTable(spec, spec.data[0], { files })).toThrow(cause);
});

function feedsOf(order, rows, workers) {
  const bus = new MemoryBus();
  const table = range(rows).map((id) => ({ id }));
  return range(workers).map(
    (slot) => new Feed({ name: 'a', order }, table, { slot, workers, leaseBlock: bus.lease.bind(bus) }),
  );
}

test('sequential rows are disjoint between workers, and start over', () =>
  expect(feedsOf('sequential', 5, 2).map((feed) => range(4).map(() => feed.take().id))).toEqual([
    [0, 2, 4, 0],
    [1, 3, 1, 3],
  ]));

test('unique rows are each used once, by many users of many workers at once', async () => {
  const used = [];
  const user = async (feed) => {
    for (let row = await feed.next(); row; row = await feed.next()) used.push(row.id);
  };
  await Promise.all(feedsOf('unique', 10_007, 7).flatMap((feed) => range(5).map(() => user(feed))));
  expect(used.sort((a, b) => a - b)).toEqual(range(10_007));
});

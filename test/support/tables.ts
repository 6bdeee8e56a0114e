import { parseTable } from '../../src/engine/data/table.js';

export const CLEAN = 'email,name\na@x.test,"Zoë, €"\nb@x.test,007\n';
export const ROWS = [
  { email: 'a@x.test', name: 'Zoë, €' },
  { email: 'b@x.test', name: '007' },
];

export const parseRows = (content, name = 'a.csv', spec = {}) => [
  ...parseTable({ name, bytes: Buffer.from(content), secret: false }, spec, ['email']).rows,
];

export const parseInlineTable = (content, spec = {}, wanted = []) =>
  parseTable({ name: 'inline', bytes: Buffer.from(content), secret: false }, spec, wanted);

export function parseFirstCells(content, spec = {}) {
  const { rows, columns } = parseInlineTable(content, spec);
  return [...rows].map((row) => row[columns[0]]);
}

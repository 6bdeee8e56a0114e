import { InputError, refuse } from '../../runtime/errors.js';
import { CsvReader } from './csv-reader.js';
import { IndexedRows } from './indexed-rows.js';
import type { Row, Table } from './row.js';
import { countTotals } from './totals.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** How many rows from the top may be a title and its like. */
const HEADER_WITHIN = 20;
const TOP_BYTES = 256 * 1024;

/** The records that the layout is told from. */
function topRecords(whole: Buffer, delimiter: string): string[][] {
  const bytes = whole.subarray(0, TOP_BYTES);
  const reader = new CsvReader(bytes, { delimiter, ltrim: false });
  const records: string[][] = [];
  for (let at = 0; at < bytes.length && records.length < 2 * HEADER_WITHIN;) {
    at = reader.read(at);
    if (!reader.unclosed) records.push(reader.cells());
  }
  return records;
}

/** The cells up to the last that holds something. */
function widthOf(cells: readonly string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== '') + 1;
}

interface Layout {
  delimiter: string;
  headerRow: number;
  /** How well the file reads this way: wanted columns found count most, then columns that rows agree on. */
  score: number;
}

function layoutWith(bytes: Buffer, delimiter: string, wanted: readonly string[]): Layout {
  const top = topRecords(bytes, delimiter);
  const candidates = top.slice(0, HEADER_WITHIN).map((cells, headerRow) => {
    const names = cells.map((cell) => cell.trim());
    const below = top.slice(headerRow + 1).filter((row) => widthOf(row) > 0);
    const fitting = below.filter((row) => widthOf(row) <= widthOf(cells) && row.length >= widthOf(cells));
    const agreed = fitting.length * 2 >= below.length ? widthOf(cells) : Math.min(1, widthOf(cells)) / 2;
    const found = wanted.filter((column) => names.includes(column)).length;
    return { delimiter, headerRow, score: 1e6 * found + (below.length > 0 || headerRow === 0 ? agreed : 0) };
  });
  return best(candidates, delimiter);
}

function best(layouts: Layout[], delimiter: string): Layout {
  return layouts.reduce((most, layout) => (layout.score > most.score ? layout : most), {
    delimiter,
    headerRow: 0,
    score: 0,
  });
}

function columnsOf(header: readonly string[]): string[] {
  const columns = header.slice(0, widthOf(header)).map((cell) => cell.trim());
  const twice = columns.find((column, i) => column !== '' && columns.indexOf(column) < i);
  if (twice) throw new InputError(`has two columns named "${twice}": rename one`);
  return columns;
}

/** Makes the row at an offset. */
function rowParser(reader: CsvReader, columns: readonly string[]): (offset: number) => Row {
  // Copying this gives every row one shape, and makes a column named `__proto__` a property like any other.
  const empty: Record<string, string> = Object.fromEntries(columns.map((column) => [column, '']));
  return (offset) => {
    reader.read(offset);
    const row = { ...empty };
    columns.forEach((column, index) => (row[column] = reader.cell(index)));
    return row;
  };
}

/** Reads UTF-8 CSV as spreadsheets and people save it. Names are trimmed; values keep their own spaces. */
export function parseCsv(whole: Buffer, stated: string | undefined, wanted: readonly string[]): Table {
  const [hint = '', hinted] = /^sep=(.)\r?\n/.exec(whole.toString('utf8', 0, 16)) ?? [];
  const bytes = whole.subarray(Buffer.byteLength(hint));
  const given = stated ?? hinted;
  const { delimiter, headerRow } = best(
    (given ? [given] : DELIMITERS).map((one) => layoutWith(bytes, one, wanted)),
    given ?? ',',
  );
  // A header with a space after each delimiter shows that such spaces are only the file's layout.
  const [, ...later] = topRecords(bytes, delimiter)[headerRow] ?? [];
  const ltrim = later.length > 0 && later.every((name) => name.startsWith(' '));
  const reader = new CsvReader(bytes, { delimiter, ltrim });
  let [at, records] = [0, 0];
  const readNext = (): void => {
    at = reader.read(at);
    records++;
    if (reader.unclosed)
      refuse(
        `row ${records} opens a quote that is never closed: close it, and write "" for a quote in a value`,
      );
  };
  while (records <= headerRow) readNext();
  const columns = columnsOf(reader.cells());
  const rows = new IndexedRows(rowParser(reader, columns));
  while (at < bytes.length) {
    const offset = at;
    readNext();
    const { count, width } = reader;
    if (width === 0) continue;
    if (width > columns.length || count < columns.length)
      refuse(
        `row ${records} has ${count < columns.length ? count : width} cells under ${columns.length} columns: put quotes around a value that holds ${JSON.stringify(delimiter)}, and remove notes and totals`,
      );
    rows.add(offset);
  }
  const totals = countTotals(rows, columns);
  rows.length -= totals;
  return { columns, textColumns: columns, totals, rows: rows.keptIfSmall(bytes.length) };
}

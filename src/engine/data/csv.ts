import { createRequire } from 'node:module';
import type * as CsvParse from 'csv-parse/sync';
import { codeOf, InputError } from '../../runtime/errors.js';
import type { Row, Table } from './row.js';

const require = createRequire(import.meta.url);

const DELIMITERS = [',', ';', '\t', '|'];
/** How many rows from the top may be a title and its like. */
const HEADER_WITHIN = 20;

function read(text: string, delimiter: string, options: CsvParse.Options = {}): string[][] {
  // Loaded on first use: most tests have no CSV, and workers should start fast.
  const { parse } = require('csv-parse/sync') as typeof CsvParse;
  const lenient = { relax_column_count: true, relax_quotes: true, record_delimiter: ['\r\n', '\n', '\r'] };
  return parse(text, { ...lenient, delimiter, ...options });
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

function layoutWith(text: string, delimiter: string, wanted: readonly string[]): Layout {
  const top = read(text, delimiter, { to: 2 * HEADER_WITHIN, skip_records_with_error: true });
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

/** Reads CSV as spreadsheets and people save it. Names are trimmed; values keep their own spaces. */
export function parseCsv(whole: string, stated: string | undefined, wanted: readonly string[]): Table {
  const [hint = '', hinted] = /^sep=(.)\r?\n/.exec(whole) ?? [];
  const text = whole.slice(hint.length);
  const given = stated ?? hinted;
  const top = text.slice(0, 256 * 1024);
  const { delimiter, headerRow } = best(
    (given ? [given] : DELIMITERS).map((one) => layoutWith(top, one, wanted)),
    given ?? ',',
  );
  // A header with a space after each delimiter shows that such spaces are only the file's layout.
  const [, ...later] =
    read(top, delimiter, { to: headerRow + 1, skip_records_with_error: true })[headerRow] ?? [];
  const ltrim = later.length > 0 && later.every((name) => name.startsWith(' '));
  const table: Table = { columns: [], rows: [] };
  forEachRecord(text, delimiter, ltrim, (cells, i) => {
    if (i === headerRow) table.columns = columnsOf(cells);
    else if (i > headerRow && widthOf(cells) > 0) table.rows.push(rowOf(cells, table.columns, i, delimiter));
  });
  return table;
}

function rowOf(cells: readonly string[], columns: readonly string[], index: number, delimiter: string): Row {
  if (widthOf(cells) > columns.length || cells.length < columns.length) {
    const count = cells.length < columns.length ? cells.length : widthOf(cells);
    throw new InputError(
      `row ${index + 1} has ${count} cells under ${columns.length} columns: put quotes around a value that holds ${JSON.stringify(delimiter)}, and remove notes and totals`,
    );
  }
  return Object.fromEntries(columns.map((column, at) => [column, cells[at]]));
}

/** Keeps no record, since a large file's would take more memory than its rows. */
function forEachRecord(
  text: string,
  delimiter: string,
  ltrim: boolean,
  visit: (cells: string[], index: number) => void,
): void {
  let count = 0;
  const onRecord = (cells: string[]): null => {
    visit(cells, count++);
    return null;
  };
  try {
    read(text, delimiter, { ltrim, on_record: onRecord });
  } catch (error) {
    if (codeOf(error) !== 'CSV_QUOTE_NOT_CLOSED') throw error;
    throw new InputError(
      `row ${count + 1} opens a quote that is never closed: close it, and write "" for a quote in a value`,
    );
  }
}

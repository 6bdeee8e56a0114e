import { refuse } from '../../runtime/errors.js';
import { plural } from '../../text/format.js';
import type { DataSetSpec } from '../../api/spec/scenario.js';
import { CsvReader } from './csv-reader.js';
import { findHeader } from './header.js';
import { IndexedRows, findLineNumber, type IndexedTable } from './indexed-rows.js';
import { detectTotal, findSubtotal, isNote, isUnitsRow, SAMPLE_ROWS } from './non-data.js';
import { foldName, type Row } from './row.js';

const REMOVE_OR_KEEP = 'remove it, or set "footer: 0" if every row is data';
/** How many rows from the end are examined for totals and notes. Each may cost a pass over the file. */
const MAX_CLOSING_ROWS = 5;

/** Returns a function that parses the row at an offset. */
function createRowParser(reader: CsvReader, columns: readonly string[]): (offset: number) => Row {
  // Copying this object gives every row the same shape, and makes a column named `__proto__` an ordinary property.
  const empty: Record<string, string> = Object.fromEntries(columns.map((column) => [column, '']));
  return (offset) => {
    reader.read(offset);
    const row = { ...empty };
    columns.forEach((column, index) => (row[column] = reader.getCell(index)));
    return row;
  };
}

/** Reads the header at `start`, and records the offset of each row below it, excluding the footer. */
function indexRows(bytes: Buffer, reader: CsvReader, start: number, footer?: number): IndexedTable {
  const read = (offset: number): number => {
    const next = reader.read(offset);
    if (!reader.unclosed) return next;
    refuse(
      `line ${findLineNumber(bytes, offset)} opens a quote that is never closed: close it, and write "" for a quote in a value`,
    );
  };
  let at = read(start);
  const columns = reader
    .getCells()
    .slice(0, reader.width)
    .map((cell) => cell.trim());
  const [names, last] = [columns.map(foldName), columns.length - 1];
  const fingerprint = reader.getFingerprint(last);
  const isHeader = (): boolean =>
    reader.getFingerprint(last) === fingerprint &&
    names.every((name, i) => foldName(reader.getCell(i)) === name);
  const rows = new IndexedRows(createRowParser(reader, columns));
  let fault: { index: number; problem: string } | undefined;
  while (at < bytes.length) {
    // Concatenated files may each start with a byte order mark.
    const offset = bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf ? at + 3 : at;
    at = read(offset);
    const { count, width } = reader;
    if (width === 0) continue;
    if (width > columns.length || count < columns.length)
      fault ??= {
        index: rows.length,
        problem: `has ${plural(count < columns.length ? count : width, 'cell')} under ${plural(columns.length, 'column')}: write one row on each line, with quotes around a value that contains the delimiter. Remove a line that is not data, or count it in "footer" if it is at the end`,
      };
    else if (footer !== 0 && isHeader())
      fault ??= { index: rows.length, problem: `repeats the header: ${REMOVE_OR_KEEP}` };
    rows.add(offset);
  }
  rows.length = Math.max(0, rows.length - (footer ?? 0));
  if (fault && fault.index < rows.length)
    refuse(`line ${findLineNumber(bytes, rows.getOffset(fault.index))} ${fault.problem}`);
  return { columns, textColumns: columns, rows };
}

/** Throws for a row that may not be data. Returns the number of totals rows at the end. */
function checkRows(
  bytes: Buffer,
  reader: CsvReader,
  { rows, columns }: IndexedTable,
  footer?: number,
): number {
  if (footer === 0 || rows.length < 2) return 0;
  const cellsAt = (index: number, count?: number): string[] => {
    reader.read(rows.getOffset(index) ?? 0);
    return columns.slice(0, count).map((_, column) => reader.getCell(column).trim());
  };
  const sample = (from: number, to: number): string[][] =>
    Array.from({ length: Math.min(SAMPLE_ROWS, to - from) }, (_, index) => cellsAt(from + index));
  const refuseRow = (index: number, problem: string): never =>
    refuse(`line ${findLineNumber(bytes, rows.getOffset(index))} may be ${problem}`);
  let [end, isCertain] = [rows.length, false];
  for (; end > Math.max(1, rows.length - MAX_CLOSING_ROWS); end--) {
    const total = detectTotal(end - 1, cellsAt);
    if (!total && !isNote(cellsAt(end - 1), sample(0, end - 1))) break;
    isCertain = total === 'certain' && end === rows.length && footer === undefined;
  }
  const [closing, subtotal] = [rows.length - end, findSubtotal(end, cellsAt)];
  if (subtotal) refuseRow(subtotal, `a total rather than data: ${REMOVE_OR_KEEP}`);
  if (closing > 0 && !isCertain)
    refuseRow(
      end,
      `a total or a note rather than data: set "footer: ${closing + (footer ?? 0)}" to exclude it, or "footer: 0" if every row is data`,
    );
  if (end > 1 && isUnitsRow(cellsAt(0), sample(1, end)))
    refuseRow(0, `units or a separator line rather than data: ${REMOVE_OR_KEEP}`);
  return closing;
}

/** Parses UTF-8 CSV as spreadsheets and people save it. Column names are trimmed, and values are not. */
export function parseCsv(bytes: Buffer, spec: DataSetSpec, wanted: readonly string[]): IndexedTable {
  const [hint = '', hinted] = /^sep=(.)\r?\n/.exec(bytes.toString('utf8', 0, 16)) ?? [];
  const stated = spec.delimiter === '\\t' ? '\t' : (spec.delimiter ?? hinted);
  const { offset, delimiter } = findHeader(bytes, Buffer.byteLength(hint), stated, wanted);
  // If the header has a space after every delimiter, such spaces are formatting and not part of the values.
  const probe = new CsvReader(bytes, { delimiter, ltrim: false });
  probe.read(offset);
  const ltrim =
    probe.count > 1 && probe.getCells().every((name, index) => index === 0 || name.startsWith(' '));
  const reader = new CsvReader(bytes, { delimiter, ltrim });
  const table = indexRows(bytes, reader, offset, spec.footer);
  const seen = new Set<string>();
  const twice = table.columns.find((column) => column !== '' && seen.size === seen.add(column).size);
  if (twice && table.rows.length > 0) refuse(`has two columns named "${twice}": rename one`);
  const totals = checkRows(bytes, reader, table, spec.footer);
  table.rows.length -= totals;
  return { ...table, totals };
}

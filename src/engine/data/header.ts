import { CsvReader } from './csv-reader.js';
import { foldName } from './row.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** No text file contains this character, so using it as the delimiter makes each line one cell. */
const NO_DELIMITER = '\0';
/** How many rows from the top may be the header. Empty rows are not counted. */
const HEADER_WITHIN = 20;
const TOP_BYTES = 256 * 1024;

interface TopRow {
  offset: number;
  cells: string[];
  /** The number of cells, excluding blank cells at the end of the row. */
  width: number;
}

function readTop(bytes: Buffer, start: number, delimiter: string): TopRow[] {
  const top = bytes.subarray(0, TOP_BYTES);
  const reader = new CsvReader(top, { delimiter, ltrim: true });
  const rows: TopRow[] = [];
  for (let offset = start, next; offset < top.length && rows.length < 2 * HEADER_WITHIN; offset = next) {
    next = reader.read(offset);
    if (reader.width > 0 && !reader.unclosed)
      rows.push({ offset, cells: reader.getCells(), width: reader.width });
  }
  return rows;
}

/**
 * Returns the first of the widest `candidates`. A candidate that is wider than most rows below it has a stray
 * delimiter, and is skipped.
 */
function findFullWidth(rows: TopRow[], candidates: TopRow[]): TopRow | undefined {
  const regular = candidates.filter(({ offset, width }) => {
    const below = rows.filter((row) => row.offset > offset);
    return below.filter(({ cells }) => cells.length >= width).length >= Math.max(1, below.length / 2);
  });
  return regular.toSorted((a, b) => b.width - a.width)[0] ?? candidates[0];
}

/**
 * Finds the header at or after `start`: the first row that contains the `wanted` columns, or else the first full-width
 * row. Unless a delimiter is `stated`, the delimiter that splits the most rows is tried first.
 */
export function findHeader(
  bytes: Buffer,
  start: number,
  stated: string | undefined,
  wanted: readonly string[],
): { offset: number; delimiter: string } {
  const readings = (stated ? [stated] : DELIMITERS)
    .map((delimiter) => {
      const rows = readTop(bytes, start, delimiter);
      const candidates = rows.slice(0, HEADER_WITHIN);
      const named = candidates.filter(({ cells }) => {
        const names = new Set(cells.map(foldName));
        return wanted.every((column) => names.has(foldName(column)));
      });
      const header = findFullWidth(rows, named.length > 0 ? named : candidates);
      const split = rows.filter(({ cells }) => cells.length > 1).length;
      return { delimiter, rows, header, split, width: header?.width ?? 0, isNamed: named.length > 0 };
    })
    .sort((a, b) => b.split - a.split || b.width - a.width);
  const { delimiter = ',', rows = [], header } = readings.find(({ isNamed }) => isNamed) ?? readings[0] ?? {};
  const offset = header?.offset ?? start;
  if (stated || header?.cells.length !== 1) return { offset, delimiter };
  // A single column has no delimiter. Commas in most of its rows are part of the values, as in "12,5" or "Doe, Jo".
  const below = rows.filter((row) => row.offset > offset);
  const withComma = delimiter === ',' ? below.filter(({ width }) => width > 1).length : 0;
  return { offset, delimiter: withComma > Math.max(1, below.length / 2) ? NO_DELIMITER : ',' };
}

/* This module recognizes the rows that spreadsheets and database clients put around data. Cells are already trimmed. */

type Cells = readonly string[];
/** Returns the cells of a row, or only the first `count` of them. */
type CellsAt = (index: number, count?: number) => Cells;

/** How many neighboring rows are sampled to learn what a column usually contains. */
export const SAMPLE_ROWS = 20;
/** How many rows from the top are searched for a subtotal. The bound keeps large files quick to open. */
const SUBTOTAL_WITHIN = 10_000;

const WORD = String.raw`(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt(?:summe|ergebnis)?|ergebnis|total(?:e|t|es)|totaal|total général|summa|suma|soma|razem|итого|всего|合计|总计|合計|総計|합계|average|mean|count)`;
const LABEL = new RegExp(String.raw`^${WORD} ?(?::[\d .,]*|\(\d.*\))?$`, 'iu');
const HAS_LABEL = new RegExp(`(?:^| )${WORD}(?:$|[ :(])`, 'iu');
const FORMULA = /^=\w+\(/;
/** Matches a row count such as "(2 rows)", a comment, a separator line, a code fence, or a control character. */
const NOTE =
  /^(?:\(\d+ \p{L}[\p{L} ()]*\)$|\d+ (?:row|record)s?\b|# |[-=]{3}|```|end of (?:file|report|data)|\p{Cc}$)/iu;
/** Matches a separator line, a dash, or a unit in brackets. */
const DECORATION = /^(?:[-=+:]*|\([^"()]+\)|\[[^"[\]]+\])$/;
const UNIT =
  /^(?:[kcmµ]?[gmls]|[KMG]i?B|k?Wh?|h|min|sec|lbs?|oz|ft|pcs|days|years|EUR|USD|GBP|CHF|JPY|[Ii]nt(?:eger)?|[Nn]umber|float|[Dd]ate)[23]?$|[%°²³([\p{Sc}]|\w\/\w/u;
const MISSING = /^(?:-?|#?n\/?a|nan|null|none|unknown)$/i;

/** Returns whether a cell is a number, an amount or a date. */
function isNumeric(cell: string): boolean {
  return /\d/.test(cell) && !/\p{L}/u.test(cell.replace(/^[A-Z]{3} | [A-Za-z]{2,3}$/, ''));
}

/**
 * Returns whether the first row looks like units or a separator line: it has no number, and has text where the rows
 * `below` have numbers. A row that begins with a value and has only one such cell, such as the floor "G", is data
 * unless that cell is a common unit.
 */
export function isUnitsRow(cells: Cells, below: readonly Cells[]): boolean {
  const isDecoration = (row: Cells): boolean => row.every((cell) => DECORATION.test(cell));
  if (isDecoration(cells)) return !below.some(isDecoration);
  if (cells.some((cell) => /(?<![ms^])\d|@/.test(cell))) return false;
  const isNumberColumn = (index: number): boolean => {
    const values = below.map((row) => row[index] ?? '').filter((cell) => !MISSING.test(cell));
    return values.length > (cells.includes('') ? 0 : 1) && values.every(isNumeric);
  };
  const texts = cells.filter((cell, index) => !MISSING.test(cell) && isNumberColumn(index));
  return texts.some((cell) => texts.length > 1 || DECORATION.test(cells[0] ?? '') || UNIT.test(cell));
}

/**
 * Returns whether the last row looks like a note: only its first cell is filled, and the text of that cell is unlike
 * the values `above`.
 */
export function isNote([first = '', ...rest]: Cells, above: readonly Cells[]): boolean {
  if (rest.some((cell) => cell !== '')) return false;
  const values = above.map(([cell = '']) => cell);
  if (NOTE.test(first)) return !values.some((cell) => NOTE.test(cell));
  const isProse = (cell: string): boolean => /: |\s\S+\s/.test(cell);
  return isProse(first) && values.every((cell) => (rest.length > 0 ? !isProse(cell) : isNumeric(cell)));
}

/**
 * Returns the numbers in the row at `last` that equal the sums of their columns. Tries both a decimal point and a
 * decimal comma.
 */
function findSums(last: number, cellsAt: CellsAt): number[] {
  const toNumber = (cell = '', ignored: RegExp): number =>
    Number(cell.replace(/^\(/, '-').replace(ignored, '').replace(',', '.')) || 0;
  const sums = cellsAt(last).flatMap((cell, at) =>
    isNumeric(cell) ? [/[^-\d.]/g, /[^-\d,]/g].map((ignored) => ({ cell, at, ignored, sum: 0 })) : [],
  );
  for (let index = 0; index < last && sums.length > 0; index++) {
    const row = cellsAt(index);
    for (const one of sums) one.sum += toNumber(row[one.at], one.ignored);
  }
  const isClose = (a: number, b: number): boolean => Math.abs(a - b) <= 0.011 + 1e-9 * Math.abs(a);
  return sums.flatMap(({ cell, ignored, sum }) =>
    sum !== 0 && isClose(sum, toNumber(cell, ignored)) ? sum : [],
  );
}

/**
 * Returns how likely it is that the row at `last` is a total, which has only numbers after its label.
 *
 * The result is `certain` if the label is a word such as "Total" and a number equals the sum of its column. It is
 * `likely` if a sum is next to a longer label, such as "Total sales", or next to an empty cell. It is `possible` if the
 * row has the word but no sum.
 */
export function detectTotal(last: number, cellsAt: CellsAt): 'certain' | 'likely' | 'possible' | undefined {
  const cells = cellsAt(last);
  const [first = '', ...rest] = cells.filter((cell) => !/^-?$/.test(cell));
  if (!rest.every((cell) => isNumeric(cell) || FORMULA.test(cell))) return undefined;
  const hasGap = cellsAt(last - 1).some((above, at) => above !== '' && /^-?$/.test(cells[at] ?? ''));
  const mayBeId = last === 2 && (first === '3' || isNumeric(cells[0] ?? ''));
  if (!HAS_LABEL.test(first) && !(hasGap && last > 1 && !mayBeId && isNumeric(first))) return undefined;
  const sums = rest.some((cell) => FORMULA.test(cell)) ? [NaN] : findSums(last, cellsAt);
  if (sums.length === 0) return LABEL.test(first) ? 'possible' : undefined;
  // In a counter such as 1, 2, 3, the last value equals the sum by coincidence.
  return LABEL.test(first) && (hasGap || last > 1) && sums.some((sum) => sum !== 3) ? 'certain' : 'likely';
}

/** Returns the index of the first subtotal above `end`: a row that has a label, and sums all the rows above it. */
export function findSubtotal(end: number, cellsAt: CellsAt): number | undefined {
  return Array.from({ length: Math.min(end, SUBTOTAL_WITHIN) - 1 }, (_, index) => index + 1)
    .filter((index) => cellsAt(index, 3).some((cell) => HAS_LABEL.test(cell)))
    .slice(0, SAMPLE_ROWS)
    .find((index) => (detectTotal(index, cellsAt) ?? 'possible') !== 'possible');
}

import type { Row, Rows } from './row.js';

/* Tells a spreadsheet's closing total from a row of data that happens to be called "Total". */

const WORD = String.raw`(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt(?:summe|ergebnis)?|total(?:e|t|es)|totaal|total général|summa|suma|soma|razem|итого|всего|合计|总计|合計|総計|합계)`;
const LABEL = new RegExp(`^${WORD} ?:?$`, 'iu');
const BEGINS_WITH_LABEL = new RegExp(`^${WORD}[ :(]`, 'iu');
/** A subtotal and a total, say. */
const MAX_TOTALS = 3;
/** How many rows from the top show which columns hold text. */
const SAMPLE_ROWS = 100;

function textOf(row: Row | undefined, column: string): string {
  const cell = row?.[column];
  return typeof cell === 'string' ? cell.trim() : '';
}

/** A number as spreadsheets show it, with a currency or separators. NaN for anything else. */
function numberOf(text: string, decimal: '.' | ','): number {
  const digits = text.replace(/^[A-Z]{3} | [A-Za-z]{2,3}$|[\p{Sc}%\s'’]/gu, '').replace(/^\((.*)\)$/, '-$1');
  return /^-?[\d.,]+$/.test(digits)
    ? Number(digits.replaceAll(decimal === '.' ? ',' : '.', '').replace(',', '.'))
    : NaN;
}

function isNumeric(text: string): boolean {
  return !Number.isNaN(numberOf(text, '.')) || !Number.isNaN(numberOf(text, ',')) || /^=\w+\(/.test(text);
}

/** Whether one of `columns` in row `last` is the sum of those above it. */
function holdsSum(rows: Rows, last: number, columns: readonly string[]): boolean {
  const sums = columns.flatMap((column) =>
    (['.', ','] as const).map((decimal) => ({ column, decimal, sum: 0 })),
  );
  for (let index = 0; index < last; index++) {
    const row = rows.at(index);
    for (const one of sums) one.sum += numberOf(textOf(row, one.column) || '0', one.decimal);
  }
  return sums.some(
    ({ column, decimal, sum }) =>
      sum !== 0 &&
      Math.abs(numberOf(textOf(rows.at(last), column), decimal) - sum) <= 0.011 + 1e-9 * Math.abs(sum),
  );
}

function isTotal(rows: Rows, last: number, columns: readonly string[]): boolean {
  const row = rows.at(last);
  const filled = columns.filter((column) => textOf(row, column) !== '');
  const [label, ...otherText] = filled
    .map((column) => textOf(row, column))
    .filter((text) => !isNumeric(text) && text !== '-');
  if (otherText.length > 0 || (label !== undefined && !LABEL.test(label) && !BEGINS_WITH_LABEL.test(label)))
    return false;
  const above = Array.from({ length: Math.min(last, SAMPLE_ROWS) }, (_, index) => rows.at(index));
  const gaps = columns.filter(
    (column) =>
      /^-?$/.test(textOf(row, column)) &&
      above.filter((other) => textOf(other, column) !== '').length * 2 > above.length,
  );
  const sums = (): boolean =>
    holdsSum(
      rows,
      last,
      filled.filter((column) => isNumeric(textOf(row, column))),
    );
  if (label !== undefined && LABEL.test(label)) return gaps.length > 0 || sums();
  // With no plain label, it takes both a gap where most rows have something and a sum of several rows.
  return gaps.length > 0 && last > 1 && sums();
}

/** How many of the last rows are totals. */
export function countTotals(rows: Rows, columns: readonly string[]): number {
  let count = 0;
  while (count < MAX_TOTALS && rows.length - count > 1 && isTotal(rows, rows.length - count - 1, columns))
    count++;
  return count;
}

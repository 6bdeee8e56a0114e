/* Recognizes the rows that spreadsheets and database clients put around data. Cells are already trimmed. */

type Cells = readonly string[];
type CellsAt = (index: number) => Cells;

/** How many neighboring rows show what a column usually holds. */
export const SAMPLE_ROWS = 20;

const WORD = String.raw`(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt(?:summe|ergebnis)?|total(?:e|t|es)|totaal|total général|summa|suma|soma|razem|итого|всего|合计|总计|合計|総計|합계|average|mean|count)`;
const LABEL = new RegExp(String.raw`^${WORD} ?(?::[\d .,]*|\(\d.*\))?$`, 'iu');
const BEGINS_WITH_LABEL = new RegExp(`^${WORD} `, 'iu');
const FORMULA = /^=\w+\(/;
/** A row count such as "(2 rows)", a comment, a rule, a code fence, or the end-of-file character of DOS. */
const NOTE =
  /^(?:\(\d+ \p{L}[\p{L} ()]*\)$|\d+ (?:row|record)s?\b|# |[-=]{3}|```|end of (?:file|report|data)|\p{Cc}$)/iu;
/** A rule, a dash, or a unit in brackets. */
const DECORATION = /^(?:[-=+:]*|\([^"()]+\)|\[[^"[\]]+\])$/;
const MISSING = /^(?:-?|#?n\/?a|nan|null|none|unknown)$/i;

/** Whether a cell is a number, an amount or a date. */
function isNumeric(cell: string): boolean {
  return /\d/.test(cell) && !/\p{L}/u.test(cell.replace(/^[A-Z]{3} | [A-Za-z]{2,3}$/, ''));
}

/** Whether the first row looks like units or a rule: it has no number, and has text where the rows `below` have numbers. */
export function isUnitsRow(cells: Cells, below: readonly Cells[]): boolean {
  const isDecoration = (row: Cells): boolean => row.every((cell) => DECORATION.test(cell));
  if (isDecoration(cells)) return !below.some(isDecoration);
  if (cells.some((cell) => /(?<![ms^])\d|@/.test(cell))) return false;
  const isNumberColumn = (index: number): boolean => {
    const values = below.map((row) => row[index] ?? '').filter((cell) => !MISSING.test(cell));
    return values.length > (cells.includes('') ? 0 : 1) && values.every(isNumeric);
  };
  return cells.some((cell, index) => !MISSING.test(cell) && isNumberColumn(index));
}

/** Whether the last row looks like a note: only its first cell is filled, and with words unlike the values `above`. */
export function isNote([first = '', ...rest]: Cells, above: readonly Cells[]): boolean {
  if (rest.some((cell) => cell !== '')) return false;
  const values = above.map(([cell = '']) => cell);
  if (NOTE.test(first)) return !values.some((cell) => NOTE.test(cell));
  const isProse = (cell: string): boolean => /: |\s\S+\s/.test(cell);
  return isProse(first) && values.every((cell) => (rest.length > 0 ? !isProse(cell) : isNumeric(cell)));
}

/** Whether a number in the row at `last` is the sum of those above it, with a decimal point or a decimal comma. */
function hasSum(last: number, cellsAt: CellsAt): boolean {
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
  return sums.some(({ cell, ignored, sum }) => sum !== 0 && isClose(sum, toNumber(cell, ignored)));
}

/**
 * Says whether the row at `last` is a total. It is `certain` if it has a label such as "Total" and otherwise only
 * numbers, one of which sums its column. It is `possible` if it has only the label, or only a sum beside an empty cell.
 */
export function detectTotal(last: number, cellsAt: CellsAt): 'certain' | 'possible' | undefined {
  const cells = cellsAt(last);
  const [first = '', ...rest] = cells.filter((cell) => !/^-?$/.test(cell));
  if (!rest.every((cell) => isNumeric(cell) || FORMULA.test(cell))) return undefined;
  const hasGap = cellsAt(last - 1).some((above, at) => above !== '' && /^-?$/.test(cells[at] ?? ''));
  const addsUp = (): boolean => rest.some((cell) => FORMULA.test(cell)) || hasSum(last, cellsAt);
  if (LABEL.test(first)) return (hasGap || last > 1) && addsUp() ? 'certain' : 'possible';
  // Ids such as 1, 2, 3 end in their sum by chance.
  const mayBeId = last === 2 && (first === '3' || isNumeric(cells[0] ?? ''));
  const isCandidate = hasGap && last > 1 && !mayBeId && (isNumeric(first) || BEGINS_WITH_LABEL.test(first));
  return isCandidate && addsUp() ? 'possible' : undefined;
}

export type Row = Readonly<Record<string, unknown>>;

/** The rows of a data set, indexed from 0. */
export interface Rows extends Iterable<Row> {
  readonly length: number;
  at(index: number): Row | undefined;
}

export interface Table {
  columns: string[];
  rows: Rows;
  /** The columns that contain only strings, apart from null. */
  textColumns: readonly string[];
  /** The columns that are missing from some rows, which is possible in JSON. */
  partial?: ReadonlySet<string>;
  /** How many rows at the end were spreadsheet totals, and are excluded from `rows`. */
  totals?: number;
}

/** Removes the differences that do not matter in a column's name: case, Unicode form and surrounding spaces. */
export function foldName(name: string): string {
  return name.normalize('NFKC').trim().toUpperCase();
}

/** Returns the column called `name`, or else every column that differs from `name` only as `foldName` allows. */
export function matchColumns(columns: readonly string[], name: string): string[] {
  const folded = foldName(name);
  return columns.includes(name) ? [name] : columns.filter((column) => foldName(column) === folded);
}

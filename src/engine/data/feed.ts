import { getInputFile, type InputFile, type Inputs } from '../../api/spec/inputs.js';
import type { DataSetSpec } from '../../api/spec/scenario.js';
import type { Spec } from '../../api/spec/spec.js';
import { checkTextUses } from '../../api/validation/text-values.js';
import { addPlace, formatProblem, InputError, type Problem } from '../../runtime/errors.js';
import { isCredentialName } from '../../text/credentials.js';
import { didYouMean } from '../../text/suggest.js';
import { listUsedColumns } from './columns.js';
import { NumberLease, type LeaseBlock } from './lease.js';
import { matchColumns, type Row, type Rows, type Table } from './row.js';
import { parseTable } from './table.js';

/** A worker's position in the fleet. */
export interface FleetPosition {
  slot: number;
  workers: number;
  leaseBlock: LeaseBlock;
}

/** Supplies one worker with the rows of a data set. */
export class Feed {
  /** The lease of row numbers. It is set only for `unique` rows. */
  readonly lease: NumberLease | undefined;
  /** Whether a user keeps the first row that it takes. */
  readonly perUser: boolean;
  private waiting = 0;
  private reserving: Promise<void> | undefined;
  private first = 0;
  private nextRow = 0;
  private stride = 1;

  constructor(
    readonly spec: DataSetSpec,
    readonly rows: Rows,
    private readonly position: FleetPosition,
  ) {
    this.perUser = spec.per === 'user';
    if (spec.order === 'unique')
      this.lease = new NumberLease(`rows-${spec.name}`, rows.length, position.workers, position.leaseBlock);
    this.partition(position.workers);
  }

  /** Splits `sequential` rows between the given number of workers, continuing near the current position. */
  partition(workers: number): void {
    const reached = this.nextRow - this.first;
    // If there are fewer rows than workers, some workers must share a row.
    this.stride = Math.min(workers, this.rows.length);
    this.first = this.position.slot % this.stride;
    this.nextRow = this.first + Math.ceil(reached / this.stride) * this.stride;
    if (this.nextRow >= this.rows.length) this.nextRow = this.first;
  }

  /** Returns the next row if one is available now. Only `unique` rows can be unavailable. */
  take(): Row | undefined {
    if (this.lease) return this.rows.at(this.lease.take() ?? Infinity);
    if (this.spec.order === 'random') return this.rows.at(Math.floor(Math.random() * this.rows.length));
    const row = this.rows.at(this.nextRow);
    this.nextRow += this.stride;
    if (this.nextRow >= this.rows.length) this.nextRow = this.first;
    return row;
  }

  /** Waits for the next row. Resolves to undefined if the `unique` rows have run out, or if `wanted` returns false. */
  async next(wanted?: () => boolean): Promise<Row | undefined> {
    const { lease } = this;
    if (!lease) return this.take();
    return this.rows.at(
      (await (this.perUser ? this.waitForExactRow(lease, wanted) : lease.next(wanted))) ?? Infinity,
    );
  }

  /** Leases one row for each waiting user and none in advance, so that N rows are enough for N users. */
  private async waitForExactRow(
    lease: NumberLease,
    wanted = (): boolean => true,
  ): Promise<number | undefined> {
    this.waiting++;
    while (lease.held === 0 && !lease.spent && wanted())
      await (this.reserving ??= lease.reserve(this.waiting).finally(() => (this.reserving = undefined)));
    this.waiting--;
    return wanted() ? lease.take() : undefined;
  }
}

/** Returns the rows for the work that is outside any iteration. Taking them does not advance the feeds. */
export function listFirstRows(feeds: readonly Feed[]): Record<string, Row | undefined> {
  return Object.fromEntries(feeds.map(({ spec, rows }) => [spec.name, rows.at(0)]));
}

/** The parsed tables, which the workers of one thread share. */
const parsed = new WeakMap<InputFile, Map<string, Table>>();

/** Throws if a row lacks a wanted column. JSON lets a row omit a key, and a request would be sent without the value. */
function checkNoMissingKeys(table: Table, wanted: readonly string[]): Table {
  const column = wanted.find((one) =>
    matchColumns(table.columns, one).some((own) => table.partial?.has(own)),
  );
  if (column === undefined) return table;
  let gap = 0;
  while (Object.hasOwn(table.rows.at(gap) ?? {}, column)) gap++;
  throw new InputError(`row ${gap + 1} has no "${column}": add it, or remove the row`);
}

/** Reads a data set, and checks that it has the columns that the test uses. */
function readTable(spec: Spec, set: DataSetSpec, inputs: Inputs): Table {
  const file = getInputFile(inputs, set);
  const tables = parsed.get(file) ?? new Map<string, Table>();
  const wanted = listUsedColumns(spec, set.name);
  try {
    const table =
      tables.get(set.name) ?? parseTable(file, set, wanted, listUsedColumns(spec, set.name, true));
    parsed.set(file, tables.set(set.name, table));
    const missing = wanted.find((column) => matchColumns(table.columns, column).length === 0);
    if (missing === undefined) return checkNoMissingKeys(table, wanted);
    if (table.rows.length === 1 && Object.values(table.rows.at(0) ?? {}).some(Array.isArray))
      throw new InputError(
        `is one object with no "${missing}", not a list of rows: if the rows are a list inside it, make that list the whole file`,
      );
    // If a file of secrets has no header, listing its columns would reveal its first row.
    const isSecret = file.secret || wanted.some((column) => isCredentialName(column, 'a-value'));
    const columns = isSecret
      ? ' Check that its first row names the columns.'
      : ` Its columns are: ${table.columns.slice(0, 20).join(', ')}.`;
    const hint = (file.secret ? '' : didYouMean(missing, table.columns)) || columns;
    throw new InputError(`has no column "${missing}".${hint}`);
  } catch (error) {
    throw addPlace(`data set "${set.name}" (${file.name})`, error);
  }
}

/**
 * Reads a data set, and checks it against the test. The set must have the columns that the test uses, and no expression
 * may use a string column as another type. `describe` formats the error for such an expression, with its location.
 */
export function loadTable(
  spec: Spec,
  set: DataSetSpec,
  inputs: Inputs,
  describe: (problem: Problem) => string = formatProblem,
): Table {
  const table = readTable(spec, set, inputs);
  const isTextColumn = (name: string, column: string): boolean =>
    name === set.name && matchColumns(table.columns, column).some((own) => table.textColumns.includes(own));
  checkTextUses(spec, isTextColumn, (path, check) => {
    try {
      check();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw new InputError(describe({ path: ['spec', ...path], message: error.message }));
    }
  });
  return table;
}

import { refuse } from '../../runtime/errors.js';
import { parseJsonExactly } from '../../text/json.js';
import { IndexedRows, findLineNumber, type IndexedTable } from './indexed-rows.js';
import type { Row } from './row.js';

const [LF, CR, SPACE, QUOTE, COMMA, BACKSLASH] = [10, 13, 32, 34, 44, 92];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

function skipSpace(bytes: Buffer, from: number): number {
  let at = from;
  while ((bytes[at] ?? Infinity) <= SPACE) at++;
  return at;
}

function findLineEnd(bytes: Buffer, from: number): number {
  let at = from;
  while (at < bytes.length && bytes[at] !== LF && bytes[at] !== CR) at++;
  return at;
}

/** Returns the offset of the comma or bracket that ends a list item. The parser validates the item later. */
function findItemEnd(bytes: Buffer, from: number): number {
  let depth = 0;
  for (let at = from; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) {
      for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++;
    } else if (byte === OPEN_LIST || byte === OPEN_OBJECT) depth++;
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT ? depth-- === 0 : byte === COMMA && depth === 0)
      return at;
  }
  return bytes.length;
}

/** Returns whether an object starts at `from` and ends on a later line. */
function isMultilineObject(bytes: Buffer, from: number): boolean {
  let at = from;
  do at = findItemEnd(bytes, at + 1);
  while (bytes[at] === COMMA);
  return bytes[from] === OPEN_OBJECT && bytes[at] === CLOSE_OBJECT && at > findLineEnd(bytes, from);
}

/** Validates each row once, and records its offset and its keys. */
class TableBuilder {
  readonly rows: IndexedRows;
  /** How many rows have each key. */
  private readonly counts = new Map<string, number>();
  /** For each key that has a non-null value, whether all of its non-null values are strings. */
  private readonly isText = new Map<string, boolean>();
  /** The start and end offsets of the latest rows. These rows are the footer unless more rows follow. */
  private readonly pending: [number, number][] = [];

  constructor(
    private readonly bytes: Buffer,
    private readonly findEnd: typeof findLineEnd,
    private readonly noun: string,
    private readonly footer = 0,
  ) {
    this.rows = new IndexedRows(
      (offset) => parseJsonExactly(bytes.toString('utf8', offset, findEnd(bytes, offset))) as Row,
    );
  }

  /** Adds the row at `offset`, and returns its end offset. */
  add(offset: number): number {
    const end = this.findEnd(this.bytes, offset);
    const due = this.pending.push([offset, end]) > this.footer && this.pending.shift();
    if (due) this.check(...due);
    return end;
  }

  private check(offset: number, end: number): void {
    const { bytes, counts, isText, rows } = this;
    let item: unknown;
    try {
      item = JSON.parse(bytes.toString('utf8', offset, end));
    } catch {
      // The parser's own message quotes the text, which may be secret.
      this.refuseAt(offset);
    }
    if (typeof item !== 'object' || item === null || Array.isArray(item))
      refuse(`${this.noun} ${rows.length + 1} is not an object: write {"name": "…"}`);
    for (const column of Object.keys(item)) {
      counts.set(column, (counts.get(column) ?? 0) + 1);
      const value = (item as Row)[column];
      if (value !== null) isText.set(column, typeof value === 'string' && isText.get(column) !== false);
    }
    rows.add(offset);
  }

  refuseAt(offset: number): never {
    const line = findLineNumber(this.bytes, offset);
    if (this.noun === 'row' && isMultilineObject(this.bytes, offset))
      refuse(
        `line ${line} begins an object that spans several lines, not a list of rows: write [{…}, {…}], or one object on each line. If the rows are a list inside that object, make the list the whole file`,
      );
    const where =
      this.noun === 'item'
        ? `the file is not valid JSON from line ${line} on`
        : `line ${line} is not valid JSON`;
    refuse(
      `${where}: write a list of objects, or one object on each line, with no comments, trailing commas or NaN`,
    );
  }

  build(): IndexedTable {
    const { counts, rows } = this;
    const columns = [...counts.keys()];
    const partial = new Set(columns.filter((column) => counts.get(column) !== rows.length));
    const textColumns = columns.filter((column) => this.isText.get(column));
    return { columns, textColumns, partial, rows };
  }
}

export function parseJsonLines(bytes: Buffer, footer?: number): IndexedTable {
  const builder = new TableBuilder(bytes, findLineEnd, 'row', footer);
  for (let at = skipSpace(bytes, 0); at < bytes.length;) at = skipSpace(bytes, builder.add(at));
  return builder.build();
}

export function parseJsonList(bytes: Buffer, footer?: number): IndexedTable {
  const builder = new TableBuilder(bytes, findItemEnd, 'item', footer);
  let at = skipSpace(bytes, 0);
  if (bytes[at] === OPEN_OBJECT) refuse('is an object, not a list of rows: write [{"name": "…"}, …]');
  if (bytes[at] !== OPEN_LIST) builder.refuseAt(at);
  const first = skipSpace(bytes, at + 1);
  if (bytes[first] === CLOSE_LIST) at = first;
  else {
    do at = builder.add(skipSpace(bytes, at + 1));
    while (bytes[at] === COMMA);
  }
  if (bytes[at] !== CLOSE_LIST || skipSpace(bytes, at + 1) < bytes.length) builder.refuseAt(at);
  return builder.build();
}

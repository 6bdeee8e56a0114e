import { decodeText } from '../../text/decode.js';
import { InputError, messageOf } from '../../runtime/errors.js';
import { parseJsonExactly } from '../../text/json.js';
import type { DataSetSpec } from '../../api/spec/scenario.js';
import type { InputFile } from '../compile/inputs.js';
import { parseCsv } from './csv.js';
import type { Row, Table } from './row.js';

const ENCODING_CURE = 'save it as UTF-8, or name its code page, such as "encoding: windows-1252"';

function formatOf(name: string, text: string): NonNullable<DataSetSpec['format']> {
  if (/\.(csv|tsv)$/i.test(name)) return 'csv';
  if (/^\s*\[\s*[{\]]/.test(text)) return 'json';
  return /^\s*\{/.test(text) || /\.(jsonl|ndjson)$/i.test(name)
    ? 'jsonl'
    : /\.json$/i.test(name)
      ? 'json'
      : 'csv';
}

function parseJson(text: string, where: string): unknown {
  try {
    return parseJsonExactly(text);
  } catch (error) {
    // The parser quotes the text, which may be secret.
    const position = /position \d+/.exec(messageOf(error))?.[0];
    throw new InputError(
      `${where} is not JSON${position ? ` at ${position}` : ''}: write a list of objects, or one object on each line, with no comments or trailing commas`,
    );
  }
}

function tableOf(items: unknown, noun: string): Table {
  if (!Array.isArray(items)) throw new InputError('is not a list: write [{"name": "…"}, …]');
  const columns = new Set<string>();
  for (const [i, item] of (items as unknown[]).entries()) {
    if (typeof item !== 'object' || item === null || Array.isArray(item)) {
      throw new InputError(`${noun} ${i + 1} is not an object: write {"name": "…"}`);
    }
    for (const column of Object.keys(item)) columns.add(column);
  }
  return { columns: [...columns], rows: items as Row[] };
}

function parseLines(text: string): Table {
  const lines = text.split(/\r\n?|\n/);
  return tableOf(
    lines.flatMap((line, i) => (line.trim() === '' ? [] : [parseJson(line, `line ${i + 1}`)])),
    'row',
  );
}

/** `wanted` are the columns that the test uses. They help to find a header that is not on the first line. */
export function parseTable(file: InputFile, spec: DataSetSpec, wanted: readonly string[]): Table {
  const text = decodeText(file.bytes, ENCODING_CURE, spec.encoding);
  const format = spec.format ?? formatOf(file.name, text);
  const table =
    format === 'csv'
      ? parseCsv(text, spec.delimiter, wanted)
      : format === 'json'
        ? tableOf(parseJson(text, 'the file'), 'item')
        : parseLines(text);
  if (table.rows.length === 0)
    throw new InputError('has no rows: add some, below a header that names the columns');
  return table;
}

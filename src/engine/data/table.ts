import { detectDataFormat } from '../../api/grammar/data-format.js';
import { utf8Of } from '../../text/decode.js';
import { InputError } from '../../runtime/errors.js';
import type { DataSetSpec } from '../../api/spec/scenario.js';
import { bufferOf, type InputFile } from '../compile/inputs.js';
import { parseCsv } from './csv.js';
import { parseJsonLines, parseJsonList } from './json.js';
import type { Table } from './row.js';

const ENCODING_CURE = 'save it as UTF-8, or name its code page, such as "encoding: windows-1252"';

/** `wanted` are the columns that the test uses. They help to find a header that is not on the first line. */
export function parseTable(file: InputFile, spec: DataSetSpec, wanted: readonly string[]): Table {
  const bytes = utf8Of(bufferOf(file), ENCODING_CURE, spec.encoding);
  const format = spec.format ?? detectDataFormat(file.name, bytes.toString('utf8', 0, 4096));
  const table =
    format === 'csv'
      ? parseCsv(bytes, spec.delimiter, wanted)
      : format === 'json'
        ? parseJsonList(bytes)
        : parseJsonLines(bytes);
  if (table.rows.length === 0)
    throw new InputError('has no rows: add some, below a header that names the columns');
  return table;
}

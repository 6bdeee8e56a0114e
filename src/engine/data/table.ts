import { detectDataFormat } from '../../api/grammar/data-format.js';
import { toInputBuffer, type InputFile } from '../../api/spec/inputs.js';
import type { DataSetSpec } from '../../api/spec/scenario.js';
import { refuse } from '../../runtime/errors.js';
import { toUtf8 } from '../../text/decode.js';
import { parseCsv } from './csv.js';
import { parseJsonLines, parseJsonList } from './json.js';
import { matchColumns, type Table } from './row.js';

const ENCODING_HINT = 'save it as UTF-8, or name its code page, such as "encoding: windows-1252"';

/** The first bytes of ZIP files (including .xlsx and .ods), .xls files and gzip files. */
const ARCHIVE_SIGNATURES = ['504b0304', 'd0cf11e0', '1f8b'];

/**
 * Parses a data file. `wanted` lists the columns that the test requires, which identify the header. Each name in
 * `named` can be used to read its column, even if the file spells the name differently.
 */
export function parseTable(
  file: InputFile,
  spec: DataSetSpec,
  wanted: readonly string[],
  named = wanted,
): Table {
  if (ARCHIVE_SIGNATURES.some((signature) => toInputBuffer(file).toString('hex', 0, 4).startsWith(signature)))
    refuse('is an Excel workbook, another spreadsheet or a compressed file, not text: save its rows as CSV');
  const utf8 = toUtf8(toInputBuffer(file), ENCODING_HINT, spec.encoding);
  // DOS tools end a file with this byte.
  const bytes = utf8.at(-1) === 0x1a ? utf8.subarray(0, -1) : utf8;
  const format = spec.format ?? detectDataFormat(file.name, bytes.toString('utf8', 0, 4096));
  const parseJson = format === 'json' ? parseJsonList : parseJsonLines;
  const table = format === 'csv' ? parseCsv(bytes, spec, wanted) : parseJson(bytes, spec.footer);
  const { rows, columns } = table;
  if (rows.length === 0)
    refuse(
      `has no rows${spec.footer ? ' above its footer' : ''}: write one row on each line, below a header that names the columns`,
    );
  rows.aliases = [...new Set(named)].flatMap((name) => {
    const [column = name, other] = matchColumns(columns, name);
    if (other) refuse(`has both "${column}" and "${other}", so "${name}" is ambiguous: use the exact name`);
    return column === name ? [] : [[name, column] as const];
  });
  return { ...table, rows: rows.parseIfSmall(bytes.length) };
}

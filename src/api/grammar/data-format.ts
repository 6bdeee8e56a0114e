import type { DataSetSpec } from '../spec/scenario.js';

const CSV_NAME = /\.(csv|tsv)$/i;

/** Tells the format of a data file from its name and the start of its text. */
export function detectDataFormat(name: string, text: string): NonNullable<DataSetSpec['format']> {
  if (CSV_NAME.test(name)) return 'csv';
  if (/^\s*\[\s*[{\]]/.test(text)) return 'json';
  return /^\s*\{/.test(text) || /\.(jsonl|ndjson)$/i.test(name)
    ? 'jsonl'
    : /\.json$/i.test(name)
      ? 'json'
      : 'csv';
}

/** Whether the spec alone shows that a data set is CSV. For any other, only its file can tell. */
export function isKnownCsv({ format, inline, path, configMapKeyRef, secretKeyRef }: DataSetSpec): boolean {
  if (format !== undefined) return format === 'csv';
  if (inline !== undefined) return detectDataFormat('', inline) === 'csv';
  return CSV_NAME.test(path ?? (configMapKeyRef ?? secretKeyRef)?.key ?? '');
}

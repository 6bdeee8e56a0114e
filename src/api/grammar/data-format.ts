export const CSV_NAME = /\.(csv|tsv)$/i;

/** Detects the format of a data file from its name and the start of its text. */
export function detectDataFormat(name: string, text: string): 'csv' | 'json' | 'jsonl' {
  if (CSV_NAME.test(name)) return 'csv';
  if (/^\s*\[\s*[{\]]/.test(text)) return 'json';
  if (/^\s*\{/.test(text) || /\.(jsonl|ndjson)$/i.test(name)) return 'jsonl';
  return /\.json$/i.test(name) ? 'json' : 'csv';
}

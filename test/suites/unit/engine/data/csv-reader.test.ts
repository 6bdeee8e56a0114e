import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CsvReader } from '../../../../../src/engine/data/csv-reader.js';

function ours(text, dialect) {
  const bytes = Buffer.from(text);
  const reader = new CsvReader(bytes, dialect);
  const records = [];
  for (let at = 0; at < bytes.length; records.push(reader.getCells())) {
    at = reader.read(at);
    if (reader.unclosed) return 'CSV_QUOTE_NOT_CLOSED';
    expect(reader.width).toBe(reader.getCells().findLastIndex((cell) => cell.trim() !== '') + 1);
  }
  return records;
}

function theirs(text, dialect) {
  try {
    return parse(text, {
      ...dialect,
      relax_column_count: true,
      relax_quotes: true,
      record_delimiter: ['\r\n', '\n', '\r'],
    });
  } catch (error) {
    return error.code;
  }
}

test('any text is read as csv-parse reads it', () => {
  const piece = fc.constantFrom(
    'a',
    'é',
    '©',
    '§',
    ',',
    ',',
    ';',
    '"',
    '"',
    '""',
    ' ',
    '\t',
    '\n',
    '\r\n',
    '\r',
  );
  const dialect = fc.record({ delimiter: fc.constantFrom(',', ';', '§'), ltrim: fc.boolean() });
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 14 }), dialect, (pieces, one) => {
      const text = `${pieces.join('')}\n`;
      expect(ours(text, one)).toEqual(theirs(text, one));
    }),
    { seed: 1, numRuns: 10_000 },
  );
});

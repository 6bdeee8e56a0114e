import { expect, test } from 'vitest';
import { buildSeriesTable } from '../../../../src/report/tables.js';

test('duration is listed first and the other series are sorted by name, and large values are abbreviated', () => {
  const series = ['rows', 'basket', 'duration'].map((name) => ({ name, count: 1, sum: 1, max: 940_400 }));
  const { rows } = buildSeriesTable({ series, steps: [{}, {}] });
  expect(rows.map((row) => [row[0], row.at(-1)])).toEqual([
    ['duration', '940.4k'],
    ['basket', '940.4k'],
    ['rows', '940.4k'],
  ]);
});

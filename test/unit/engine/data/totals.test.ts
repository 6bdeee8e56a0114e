import { expect, test } from 'vitest';
import { rowsOf } from '../../../support/tables.js';

const ABOVE = 'sku;name;count\nA1;Green tea;1.200,50\nB2;Lemon cake;5\n';

test.each([
  'Total;;1.205,50',
  'TOTAL:;;',
  ';Grand total;€ 1.205,50',
  'Summe;;9',
  'Total;2;1205,5',
  ';;1205,50',
  'Total (2 items);;1205,50',
  'Total;-;=SUM(C2:C3)',
  'Subtotal;;1205,50\nTotal;;1300\n;;\n',
])('a closing %j is not data', (last) =>
  expect(rowsOf(ABOVE + last).map(({ sku }) => sku)).toEqual(['A1', 'B2']),
);

test.each([
  'Total Care;Toothpaste;3',
  'Total Care;;3',
  'Totally;;1205,50',
  'Total;Engine oil;1205,50',
  'C3;;1205,50',
  ';;7',
  'Total;;8\nC3;Oat milk;1',
])('%j is data', (last) => expect(rowsOf(ABOVE + last)).toHaveLength(2 + last.split('\n').length));

test('with no gap, only the sum tells', () => {
  const lengthOf = (last) => rowsOf(`firm,count\nShell,2\nEni,5\n${last}`).length;
  expect(['Total,7', 'Total,4', 'Total Care,7'].map(lengthOf)).toEqual([2, 3, 3]);
});

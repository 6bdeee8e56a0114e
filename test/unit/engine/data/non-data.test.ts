import { expect, test } from 'vitest';
import { firstCellsOf } from '../../../support/tables.js';

const ABOVE = 'sku;name;count\nA1;Green tea;1.200,50\nB2;Lemon cake;5\n';

test.each([
  'Total;;1.205,50',
  ';Grand total;€ 1.205,50',
  'Total;2;1205,5',
  'Total (2 items);;1205,50',
  'Total;-;=SUM(C2:C3)',
  'SUMME:;;1205,50\n;;\n',
])('a closing %j is a total', (last) => expect(firstCellsOf(ABOVE + last)).toEqual(['A1', 'B2']));

test.each([
  ['TOTAL:;;', 4],
  ['Summe;;9', 4],
  [';;1205,50', 4],
  ['Total amount;;1205,50', 4],
  ['Average;;602,75', 4],
  ['Subtotal;;1205,50\nTotal;;1300', 5],
  ['(2 rows)', 4],
  ['(2 rows affected);;', 4],
  ['Exported by Jo Doe;;', 4],
  ['SKU;Name;"count"', 4],
])('a closing %j is refused, and left out by footer', (last, line) => {
  expect(() => firstCellsOf(ABOVE + last)).toThrow(new RegExp(`^line ${line} .*footer`));
  expect(firstCellsOf(`${ABOVE}${last}\n\n`, { footer: line - 3 })).toEqual(['A1', 'B2']);
});

test.each([
  'Total Care;Toothpaste;3',
  'Total Care;;3',
  'Totally;;1205,50',
  'Total;Engine oil;1205,50',
  'C3;;1205,50',
  'C3;;',
  ';;7',
  'Total;;8\nC3;Oat milk;1',
])('%j is data', (last) => expect(firstCellsOf(ABOVE + last)).toHaveLength(2 + last.split('\n').length));

test.each([
  ['id,coupon\n1,SAVE\n2,HALF\n3,', ['1', '2', '3']],
  ['id,coupon\n20,SAVE\n30,HALF\n50,', ['20', '30', '50']],
  ['coupon,id\nSAVE,1\nHALF,2\n,3', ['SAVE', 'HALF', '']],
  ['firm,count\nShell,2\nEni,5\nTotal,7', ['Shell', 'Eni']],
  ['firm,count\nShell,2\nEni,5\nTotal Care,7', ['Shell', 'Eni', 'Total Care']],
  ['name,price\nTea,n/a\nCake,5\nMilk,6', ['Tea', 'Cake', 'Milk']],
  ['query\nshoes\nred running shoes', ['shoes', 'red running shoes']],
  ['tags\n[1]\n[2]', ['[1]', '[2]']],
])('%j has the rows %j', (text, cells) => expect(firstCellsOf(text)).toEqual(cells));

test.each([
  ['firm,count\nShell,2\nEni,5\nTotal,4', 'line 4 may be a total'],
  ['id\n1\n2\n(2 rows)\n', 'line 4 may be a total or a note'],
  ['id,name\n1,"a\nb"\n\nid,name\n2,c', 'line 5 repeats the header'],
  ['id\n1\n\ufeffID\n2', 'line 3 repeats the header'],
  ['id,weight\n,kg\n1,5', 'line 2 may be units'],
  ['name,area\ntext,m2\nA,5\nB,7', 'line 2 may be units'],
  ['name,city\n(text),[text]\nAl,Rome', 'line 2 may be units'],
  ['sep=,\nname,city\n----,----\nAl,Rome', 'line 3 may be units or a rule'],
])('%j is refused, and read with footer: 0', (text, cause) => {
  expect(() => firstCellsOf(text)).toThrow(cause);
  const lines = text
    .replace(/^sep=,\n|"a\nb"/, '')
    .split('\n')
    .filter(Boolean);
  expect(firstCellsOf(text, { footer: 0 })).toHaveLength(lines.length - 1);
});

test.each(['id\n1\n2\n3', '[{"id":"1"},{"id":"2"},{"n":2}]', '{"id":"1"}\n{"id":"2"}\n2 rows'])(
  'footer leaves out the end of %j',
  (text) => {
    expect(firstCellsOf(text, { footer: 1 })).toEqual(['1', '2']);
    expect(() => firstCellsOf(text, { footer: 4 })).toThrow('has no rows above its footer');
  },
);

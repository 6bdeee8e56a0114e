import { expect, test } from 'vitest';
import { parseFirstCells } from '../../../../support/tables.js';

const ABOVE = 'sku;name;count\nA1;Green tea;1.200,50\nB2;Lemon cake;5\n';

test.each([
  'Total;;1.205,50',
  ';Grand total;€ 1.205,50',
  'Total;2;1205,5',
  'Total (2 items);;1205,50',
  'Total;-;=SUM(C2:C3)',
  'SUMME:;;1205,50\n;;\n',
])('the last row %j is recognized as a total and omitted', (last) =>
  expect(parseFirstCells(ABOVE + last)).toEqual(['A1', 'B2']),
);

test.each([
  ['TOTAL:;;', 4],
  ['Summe;;9', 4],
  [';;1205,50', 4],
  ['Total amount;;1205,50', 4],
  ['Average;;602,75', 4],
  ['Subtotal;;1205,50\nTotal;;1300', 4],
  ['(2 rows)', 4],
  ['(2 rows affected);;', 4],
  ['Exported by Jo Doe;;', 4],
  ['SKU;Name;"count"', 4],
])('a file that ends with %j is rejected, unless the footer option omits those lines', (last, line) => {
  expect(() => parseFirstCells(ABOVE + last)).toThrow(new RegExp(`^line ${line} .*footer`));
  expect(parseFirstCells(`${ABOVE}${last}\n\n`, { footer: last.split('\n').length })).toEqual(['A1', 'B2']);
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
])('%j at the end of a file is read as data', (last) =>
  expect(parseFirstCells(ABOVE + last)).toHaveLength(2 + last.split('\n').length),
);

test.each([
  ['id,coupon\n1,SAVE\n2,HALF\n3,', ['1', '2', '3']],
  ['id,coupon\n20,SAVE\n30,HALF\n50,', ['20', '30', '50']],
  ['coupon,id\nSAVE,1\nHALF,2\n,3', ['SAVE', 'HALF', '']],
  ['firm,count\nShell,2\nEni,5\nTotal,7', ['Shell', 'Eni']],
  ['firm,count\nShell,2\nEni,5\nTotal Care,8', ['Shell', 'Eni', 'Total Care']],
  ['name,floor\nAnn,G\nBob,1\nCy,2', ['Ann', 'Bob', 'Cy']],
  ['user\nadmin\n1001\n1002', ['admin', '1001', '1002']],
  ['id,name\r\n1,a\r\n2,b\r\n\x1a', ['1', '2']],
  ['email\na\nb\x1a', ['a', 'b']],
  ['name,price\nTea,n/a\nCake,5\nMilk,6', ['Tea', 'Cake', 'Milk']],
  ['query\nshoes\nred running shoes', ['shoes', 'red running shoes']],
  ['tags\n[1]\n[2]', ['[1]', '[2]']],
])('%j has the rows %j', (text, cells) => expect(parseFirstCells(text)).toEqual(cells));

test.each([
  ['firm,count\nShell,2\nEni,5\nTotal,4', 'line 4 may be a total'],
  ['firm,count\nShell,2\nEni,5\nTotal Care,7', 'line 4 may be a total'],
  ['brand,id\nShell,1\nBP,2\nTotal,3', 'line 4 may be a total'],
  ['name,qty\nAnn,1\nBob,2\nSubtotal,3\nCy,4\nDi,9', 'line 4 may be a total rather than data: remove it'],
  ['region,qty\nN,1\nN,2\nN Total,3\nS,4\nS,5\nS Total,9\nGrand Total,12', 'line 4 may be a total'],
  ['region,qty\nN,5\nN Total,5\nS,4\nS Total,4', 'line 3 may be a total'],
  ['item,weight,price\n,kg,EUR\nTea,1,5', 'line 2 may be units'],
  ['item,weight,price\nname,tons,kroner\nTea,1,5\nCake,2,6', 'line 2 may be units'],
  ['weight\nkg\n1\n2', 'line 2 may be units'],
  ['id\n1\n2\n(2 rows)\n', 'line 4 may be a total or a note'],
  ['id,name\n1,"a\nb"\n\nid,name\n2,c', 'line 5 repeats the header'],
  ['id\n1\n\ufeffID\n2', 'line 3 repeats the header'],
  ['id,weight\n,kg\n1,5', 'line 2 may be units'],
  ['name,area\ntext,m2\nA,5\nB,7', 'line 2 may be units'],
  ['name,city\n(text),[text]\nAl,Rome', 'line 2 may be units'],
  ['sep=,\nname,city\n----,----\nAl,Rome', 'line 3 may be units or a separator line'],
])('%j is rejected by default, and accepted with footer: 0', (text, cause) => {
  expect(() => parseFirstCells(text)).toThrow(cause);
  const lines = text
    .replace(/^sep=,\n|"a\nb"/, '')
    .split('\n')
    .filter(Boolean);
  expect(parseFirstCells(text, { footer: 0 })).toHaveLength(lines.length - 1);
});

test.each(['id\n1\n2\n3', '[{"id":"1"},{"id":"2"},{"n":2}]', '{"id":"1"}\n{"id":"2"}\n2 rows'])(
  'the footer option omits the last row of %j',
  (text) => {
    expect(parseFirstCells(text, { footer: 1 })).toEqual(['1', '2']);
    expect(() => parseFirstCells(text, { footer: 4 })).toThrow('has no rows above its footer');
  },
);

test.each([undefined, 1])(
  'with footer: %s, the error suggests a footer that covers every summary row',
  (footer) => {
    const text = 'item,qty\na,10\nb,20\nTotal,30\nAverage,15';
    expect(() => parseFirstCells(text, { footer })).toThrow(/^line 4 .*"footer: 2"/);
    expect(parseFirstCells(text, { footer: 2 })).toEqual(['a', 'b']);
  },
);

test('a stray comma in a single column is rejected, unless another delimiter is specified', () => {
  const text = 'url\n/a?x=1;y=2\n/b?ids=1,2';
  expect(() => parseFirstCells(text)).toThrow('line 3 has 2 cells');
  expect(parseFirstCells(text, { delimiter: '|' })).toEqual(['/a?x=1;y=2', '/b?ids=1,2']);
});

import { expect, test } from 'vitest';
import { parseExpression } from '../../../../../src/api/grammar/expression.js';

test.each([
  ['vars.a >', 'has a syntax error at its end'],
  ['vars.a = 1', /at character 8 .*compare with == or !=/],
  ['vars.a === 1', 'compare with == or !='],
  ['vars.a and vars.b', 'write &&, || and !'],
  ['$(vars.a) > 1', 'without $( )'],
  ["response.text.contains('for $(env.N)')", "'for $(env.N)' has one: concatenate strings and values"],
  ['respons.status == 200', 'there is no variable "respons". Did you mean "response"?'],
  ['vars.state == paid', 'Put strings in quotes'],
  ['process.env.HOME', 'there is no variable "process"'],
  ['response.body == ""', 'response has no "body". It has status, headers, text, json, messages'],
  ['response.constructor', 'response has no "constructor"'],
  ['length(vars.a) > 1', "check the function's name"],
  ['vars.a.includes("x")', "check the function's name"],
  ['response.status == "200"', 'make the types agree'],
  ['env.N > 1', 'make the types agree'],
  ['has(vars)', 'has() invalid argument'],
  ["response.text.matches('(')", 'regular expression'],
  [`${'('.repeat(600)}1${')'.repeat(600)}`, 'has a syntax error'],
])('%s is rejected with a hint', (text, hint) => expect(() => parseExpression(text)).toThrow(hint));

test.each([
  ['size(vars.a)', 'bool', 'returns int, but must return true or false'],
  ['response.headers.age', 'number', 'write double(TEXT)'],
  ['vars.a > 1', 'number', 'CONDITION ? 1 : 0'],
  ['3', 'list', 'must return a list'],
])('%s is rejected where a %s is required', (text, wanted, hint) =>
  expect(() => parseExpression(text, wanted)).toThrow(hint),
);

test('an expression lists the variables that it references, except for those that it binds itself', () =>
  expect(
    parseExpression("has(vars.a.b) && data['s'].c[user] == 1 && vars.?d.orValue([]).all(env, env.e)")
      .references,
  ).toEqual([
    { path: ['vars', 'a', 'b'], optional: true },
    { path: ['data', 's', 'c'], optional: false },
    { path: ['user'], optional: false },
    { path: ['vars', 'd'], optional: true },
  ]));

test.each([
  '[1]' + '.map(a, {a: a})'.repeat(60),
  'cel.bind(a, 1, ' + 'cel.bind(a, {a: a}, '.repeat(60) + 'a' + ')'.repeat(61),
])('types that double in size at each level do not make type checking hang (%#)', (text) =>
  expect(parseExpression(text).references).toEqual([]),
);

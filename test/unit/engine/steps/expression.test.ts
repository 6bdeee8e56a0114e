import { expect, test } from 'vitest';
import { compileCondition, compileValue, readsBody } from '../../../../src/engine/steps/expression.js';
import { parseJsonExactly, stringifyJsonExactly } from '../../../../src/text/json.js';
import { range } from '../../../support/specs.js';

const BODY =
  '{"price":2.5,"n":7,"none":null,"items":[{"id":1},{"id":2,"tag":"x"}],"big":{"id":9007199254740993}}';
const answerOf = (text) => ({
  status: 201,
  latencyMs: 12,
  headers: () => ({ 'content-type': 'application/json', etag: 'e' }),
  text: () => text,
  json: () => (text.startsWith('{') ? parseJsonExactly(text) : undefined),
});
const scope = {
  id: 3,
  iteration: 4,
  rows: { a: { n: '5' } },
  vars: { id: 2, ids: range(200), team: { constructor: 'Lotus' } },
};
const valueOf = (text, body = BODY) => compileValue(text, { K: 'v' })(scope, answerOf(body));

test.each([
  ['response.json.price * 2', 5],
  ['2 * response.json.price + 1', 6],
  ['response.json.n / 2', 3.5],
  ['response.json.n % 2 == 1 && response.json.n % 2.0 == 1', true],
  ['7 / 2', 3],
  ["['\\x24(env.K)', '$(document)']", ['$(env.K)', '$(document)']],
  ['size(response.json.items) - response.json.price', -0.5],
  ['response.latencyMs == 12 && response.status / 100 == 2', true],
  ['response.json.n in [7, 8] && 2 in vars.ids', true],
  ['response.json.items[response.json.items[0].id].tag', 'x'],
  ['response.json.items.map(i, i.id * 2)', [2, 4]],
  ['response.json.items.filter(i, has(i.tag)).exists(i, i.id == vars.id)', true],
  ['[has(response.json.items[1].tag), has(response.json.items[0].tag), has(vars.no)]', [true, false, false]],
  ['response.json.?no.orValue(1)', 1],
  ['[true ? 1 : 2.5, false ? 1 : null]', [1, null]],
  ['response.json.none == null', true],
  ["response.headers['Content-Type'] + response.headers.ETag", 'application/jsone'],
  ["'ETag' in response.headers && has(response.headers.ETag)", true],
  ["{'who': user, 'at': [iteration, env.K, int(data.a.n)]}", { who: 3, at: [4, 'v', 5] }],
  ['(1 + 2) * -(3 - 4) - (5 - 6)', 4],
  [String.raw`r'\d' + "it's" + '''a"b'''`, String.raw`\dit'sa"b`],
  ['cel.bind(n, response.json.n, n + n) // twice', 14],
  ['9007199254740992 + 1', '9007199254740993'],
  [
    "[timestamp('2026-01-01T00:00:00Z'), duration('90s'), b'a', 1u]",
    ['2026-01-01T00:00:00.000Z', '90s', 'YQ==', 1],
  ],
  ['[vars.team.constructor, vars.team]', ['Lotus', { constructor: 'Lotus' }]],
])('%s is %j', (text, value) => expect(valueOf(text)).toEqual(value));

test('a long number keeps its digits, and stays a number within an object', () => {
  expect(valueOf('response.json.big.id')).toBe('9007199254740993');
  expect(stringifyJsonExactly(valueOf('response.json.big'))).toBe('{"id":9007199254740993}');
});

test('a body may have a key named constructor', () =>
  expect(valueOf('response.json.car.constructor', '{"car":{"constructor":"Lotus"}}')).toBe('Lotus'));

test.each([
  ['response.json.no', 'response.json.no cannot be evaluated: No such key: no'],
  ['data.a.n > 1', 'no such overload: string > int'],
  ['response.json.n / 0', 'JSON has no number Infinity'],
  ['response.json.?n', 'JSON cannot hold it'],
  ['vars.constructor', 'No such key'],
  ['env.PATH', 'No such key'],
  ['response.json.items.length', 'No such key'],
  ['vars.ids.all(a, vars.ids.all(b, vars.ids.all(c, vars.ids.all(d, d >= 0))))', 'more than 1000000 items'],
  [`[vars.ids]${'.map(a, a + a)'.repeat(40)}`, 'more than 1000000 items'],
])('%s has no value', (text, why) => expect(() => valueOf(text)).toThrow(why));

test('each evaluation has a budget of its own', () => {
  const holds = compileCondition('vars.ids.all(a, vars.ids.all(b, b >= 0))', {});
  expect(range(30).every(() => holds(scope))).toBe(true);
});

test('says when the body is not JSON, and leaves stack traces as they were', () => {
  const { stackTraceLimit } = Error;
  expect(() => valueOf('response.json.a', '<html>')).toThrow('the body is not JSON');
  expect(valueOf('has(response.json)', '<html>')).toBe(false);
  expect(Error.stackTraceLimit).toBe(stackTraceLimit);
});

test('a condition is true or false, and nothing else', () =>
  expect(() => compileCondition('vars.id', {})(scope)).toThrow('vars.id is not true or false, but 2'));

test.each([
  ['response.status == 200 && response.latencyMs < vars.text', false],
  ["response['json'].a", true],
  ['has(response.json)', true],
  ['[response].exists(r, r.text != "")', true],
])('%s reads the body: %s', (text, reads) => expect(readsBody(text)).toBe(reads));

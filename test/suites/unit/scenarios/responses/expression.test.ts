import { describe, expect, test } from 'vitest';
import { StreamMessage } from '../../../../../src/api/grammar/stream-message.js';
import { FailureError } from '../../../../../src/net/failure.js';
import { compileValue } from '../../../../../src/engine/templates/expression.js';
import {
  compileCondition,
  compileMatch,
  compileObjection,
  readsBody,
} from '../../../../../src/scenarios/responses/expression.js';
import { parseJsonExactly, stringifyJsonExactly } from '../../../../../src/text/json.js';
import { range } from '../../../../support/specs.js';

const BODY =
  '{"price":2.5,"n":7,"none":null,"items":[{"id":1},{"id":2,"tag":"x"}],"big":{"id":9007199254740993}}';
const buildReply = (text) => ({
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
  vars: { id: 2, long: '9007199254740993', ids: range(200), team: { constructor: 'Lotus' } },
};
const evaluateValue = (text, body = BODY) => compileValue(text, { K: 'v' })(scope, buildReply(body));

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
])('%s is %j', (text, value) => expect(evaluateValue(text)).toEqual(value));

test('a long number keeps its digits, and stays a number within an object', () => {
  expect(evaluateValue('response.json.big.id')).toBe('9007199254740993');
  expect(stringifyJsonExactly(evaluateValue('response.json.big'))).toBe('{"id":9007199254740993}');
});

test('a body may have a key named constructor', () =>
  expect(evaluateValue('response.json.car.constructor', '{"car":{"constructor":"Lotus"}}')).toBe('Lotus'));

test.each([
  ['response.json.no', 'response.json.no cannot be evaluated: No such key: no'],
  ['data.a.n > 1', 'no such overload: string > int'],
  ['response.json.n / 0', 'JSON has no number Infinity'],
  ['response.json.?n', 'the value cannot be converted to JSON'],
  ['vars.constructor', 'No such key'],
  ['env.PATH', 'No such key'],
  ['response.json.items.length', 'No such key'],
  ['vars.ids.all(a, vars.ids.all(b, vars.ids.all(c, vars.ids.all(d, d >= 0))))', 'more than 1000000 items'],
  [`[vars.ids]${'.map(a, a + a)'.repeat(40)}`, 'more than 1000000 items'],
])('%s cannot be evaluated', (text, why) => expect(() => evaluateValue(text)).toThrow(why));

test('each evaluation has a budget of its own', () => {
  const holds = compileCondition('vars.ids.all(a, vars.ids.all(b, b >= 0))', {});
  expect(range(30).every(() => holds(scope))).toBe(true);
});

test('reports a body that is not JSON, and leaves Error.stackTraceLimit unchanged', () => {
  const { stackTraceLimit } = Error;
  expect(() => evaluateValue('response.json.a', '<html>')).toThrow('the body is not JSON');
  expect(evaluateValue('has(response.json)', '<html>')).toBe(false);
  expect(Error.stackTraceLimit).toBe(stackTraceLimit);
});

test('a condition that is not a boolean throws', () =>
  expect(() => compileCondition('vars.id', {})(scope)).toThrow('vars.id must be true or false, but is 2'));

test.each([
  ['response.status == 200 && response.latencyMs < vars.text', false],
  ["response['json'].a", true],
  ['has(response.json)', true],
  ['[response].exists(r, r.text != "")', true],
])('%s reads the body: %s', (text, reads) => expect(readsBody(text)).toBe(reads));

describe('an integer that is too long for a double', () => {
  const body =
    '{"id":9007199254740993,"ids":[2,9007199254740993],"next":10000000000000001,"low":-9007199254740993,"one":1,"of":{"id":9007199254740993},"by":{"9007199254740993":1},"round":1e18}';

  test.each([
    'response.json.id == 9007199254740993 && 9007199254740993 == response.json.id',
    'response.json.id != 9007199254740992 && response.json.id != 9007199254740992.0 && response.json.id != 0',
    "response.json.id == '9007199254740993' && response.json.id != '9007199254740992'",
    'response.json.id == 9007199254740993u && response.json.id > 0u',
    'response.json.id > 0 && 0.5 < response.json.id && response.json.id > response.json.one',
    'response.json.id > 9007199254740992 && response.json.id <= 9007199254740993',
    'response.json.id < response.json.next',
    'response.json.low < -1 && response.json.low == -9007199254740993',
    'vars.long == 9007199254740993 && vars.long > 0 && vars.long == response.json.id',
    'int(vars.long) == response.json.id',
    '9007199254740993 in response.json.ids && !(9007199254740992 in response.json.ids)',
    "'9007199254740993' in response.json.ids && vars.long in response.json.ids",
    'response.json.id in [1, 9007199254740993] && !(response.json.id in [9007199254740992])',
    'response.json.id in response.json.by && 9007199254740993 in response.json.by',
    "response.json.ids == [2, 9007199254740993] && response.json.of == {'id': 9007199254740993}",
    'response.json.ids.all(id, id > 0) && response.json.ids.exists(pair, pair == 9007199254740993)',
    'response.json.id + response.json.one == 9007199254740994 && response.json.id % 2 == 1',
    '(response.json.id - 9007199254740990) / 2 == 1.5',
    'response.json.next - response.json.id == 992800745259008',
    "'#' + response.json.id == '#9007199254740993' && response.json.id.startsWith('9007')",
    "response.json.id < 'a' && response.json.round == 1000000000000000000",
  ])('%s', (text) => expect(evaluateValue(text, body)).toBe(true));

  test('is compared by its value in a message', () =>
    expect(matches('message.json.id == 9007199254740993 && message.json.id > 0', body, true)).toBe(true));

  test('does not cause shorter strings of digits to be treated as numbers', () => {
    expect(evaluateValue('data.a.n == 5 || data.a.n in [5]')).toBe(false);
    expect(() => evaluateValue('data.a.n + 1')).toThrow('no such overload: string + int');
  });
});

test.each([
  ...['', ' ', ' 1', '1\\n', '0x1F', '0X1F', '0b11', '0o7', '1_000'].flatMap((text) =>
    ['int', 'uint', 'double'].map((name) => `${name}('${text}')`),
  ),
  "int('1e3')",
  "duration('s')",
  "timestamp('2026-02-30T00:00:00Z')",
  "timestamp('                   1')",
])('%s is an error', (text) => expect(() => evaluateValue(text)).toThrow('cannot convert the string'));

test('conversion functions accept decimal strings and other types', () =>
  expect(
    evaluateValue(
      "[int('-07'), int('+7'), uint('7'), int(2.9), double('.5'), double('-1e3'), duration('1m1.5s'), timestamp('Thu, 01 Jan 2026 00:00:00 GMT')]",
    ),
  ).toEqual([-7, 7, 7, 2, 0.5, -1000, '61.5s', '2026-01-01T00:00:00.000Z']));

function matches(text, message, strict?) {
  const messages = { latest: new StreamMessage(message), count: 1 };
  return compileMatch(text, {}, strict)(scope, { ...buildReply(''), messages });
}

describe.each([false, true])('a condition on a message, with strict %s,', (strict) => {
  test.each([
    ['message.json.error', '{"error":true}', true],
    ['message.json.error', '{"ok":1}', false],
    ['message.json.error', '{"error":null}', false],
    ['message.json.error', '[DONE]', false],
    ['message.json.code >= 500', '{"code":null}', false],
    ['message.json.error && true', '{"error":null}', false],
    ['message.json.choices[0].content.size() > 0', '{"choices":[{"content":null}]}', false],
    ['message.json.choices[0].content.size() > 0', '{"choices":[]}', false],
    ["message.json.status == 'error'", '{"status":200}', false],
    ["message.json.code == 500 || message.json.code == '500'", '{"code":"500"}', true],
    ["message.json.code in [500, '500']", '{"code":"500"}', true],
    ['message.json.fatal || message.json.code >= 500', '{"code":500}', true],
  ])('%s on %s is %s', (text, message, holds) => expect(matches(text, message, strict)).toBe(holds));

  test.each(['"overloaded"', '""', '0', '{"code":1}', '[]'])('throws if it evaluates to %s', (value) =>
    expect(() => matches('message.json.error', `{"error":${value}}`, strict)).toThrow(
      /message.json.error must be true or false, but is .* != null/,
    ),
  );
});

test.each([
  ['message.json.code >= 500', '{"code":"500"}'],
  ['message.json.code >= 500 || message.json.fatal', '{"code":"500"}'],
  ['message.json.code == 500', '{"code":"500"}'],
  ['message.json.code in [500, 503]', '{"code":"503"}'],
  ['message.json.failed == true', '{"failed":"true"}'],
  ['message.json.error && true', '{"error":"overloaded"}'],
  ['!message.json.ok', '{"ok":[null]}'],
  ["message.json.error.contains('x')", '{"error":{"code":null}}'],
])('%s on %s is a type mismatch, which is reported only in strict mode', (text, message) => {
  expect(matches(text, message)).toBe(false);
  expect(() => matches(text, message, true)).toThrow('make the types agree');
});

describe.each([
  'response.json.a == 1',
  'has(response.json.a)',
  'response.json.a == 1 || true',
  "response.text == '' && false",
  'response.?json.hasValue()',
  '[1, 2].exists(i, i == 2 || size(response.messages) > 0)',
  '[1, 2].all(i, i == 1 && response.json.a == 1)',
])('%s, on a body that cannot be read,', (text) => {
  const failure = new FailureError('body', 'too large');
  const fail = () => {
    throw failure;
  };
  const unreadableReply = { ...buildReply(''), text: fail, json: fail, messages: { count: 0, kept: fail } };

  test('propagates the failure from every kind of compiled expression, and does not affect the next evaluation', () => {
    for (const evaluate of [
      compileValue(text, {}),
      compileCondition(text, {}),
      compileMatch(text, {}),
      compileMatch(text, {}, true),
      (_scope, reply) => compileObjection(text, {})(reply, scope),
    ])
      expect(thrownBy(() => evaluate(scope, unreadableReply))).toBe(failure);
    expect(evaluateValue('response.json.n')).toBe(7);
  });
});

function thrownBy(call) {
  try {
    return { returned: call() };
  } catch (error) {
    return error;
  }
}

test('a message that is too large to parse is a failure of kind body', () =>
  expect(thrownBy(() => matches('has(message.json.a) || true', `[${'[],'.repeat(2e6)}1]`))).toMatchObject({
    kind: 'body',
    message: expect.stringContaining('over the limit of 2,000,000 objects and lists'),
  }));

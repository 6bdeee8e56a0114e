import { createHmac } from 'node:crypto';
import { expect, test } from 'vitest';
import { listNeededVariables } from '../../../../../../src/api/spec/reads.js';
import { runJourney } from '../../../../../support/journeys.js';
import { iterateOnce } from '../../../../../support/once.js';
import { problemsIn } from '../../../../../support/specs.js';

test('variables are set in the order of their dependencies, and nothing is sent or counted', async () => {
  const { paths, tally } = await runJourney({
    steps: [
      { set: { a: 'vars.z + vars.m', m: 'vars.z * 2', z: 5, id: 'uuid()', yes: true } },
      { path: '/$(vars.a)/$(vars.yes)/$(vars.id)' },
      { path: '/$(vars.a)/$(vars.yes)/$(vars.id)' },
    ],
  });
  expect(paths()[0]).toMatch(/^\/15\/true\/[\da-f-]{36}$/);
  expect(paths()[1]).toBe(paths()[0]);
  expect(tally.total().sent).toBe(2);
});

test('set works in setup, with when, in loops and in flows, and reads its own previous value', async () => {
  const { paths } = await runJourney(
    {
      flows: [{ name: 'add', steps: [{ set: { n: 'vars.n + 100' } }] }],
      setup: [{ set: { n: 0 } }],
      steps: [
        { set: { n: 'vars.n + vars.item' }, forEach: '[1, 2]', as: 'item' },
        { flow: 'add' },
        { set: { n: -1 }, when: 'iteration > 5' },
        { path: '/$(vars.n)' },
      ],
    },
    {},
    2,
  );
  expect(paths()).toEqual(['/103', '/206']);
});

test('a timestamp and a digest keep their types', async () => {
  const { requests } = await runJourney({
    steps: [
      { set: { at: 'timestamp(0)', key: "hmacSha256('k', 'a')" } },
      {
        path: '/',
        json: ['$(vars.at)', "$(= int(vars.at + duration('1m')))", "$(= hmacSha256(vars.key, 'b'))"],
      },
    ],
  });
  const chained = createHmac('sha256', createHmac('sha256', 'k').update('a').digest())
    .update('b')
    .digest('hex');
  expect(JSON.parse(requests[0].body)).toEqual(['1970-01-01T00:00:00.000Z', 60, chained]);
});

test('a link that set selects is resolved against its response, and a path that it builds is not', async () => {
  const { paths } = await iterateOnce(
    {
      base: '/api',
      steps: [
        { path: '/list/', capture: { links: { jsonPath: '$[*]', pick: 'all' } } },
        { set: { picked: 'pick(vars.links)', built: "'/' + vars.links[0]" } },
        ...['vars.picked', '= vars.links[0]', 'vars.built'].map((value) => ({ url: `$(${value})` })),
      ],
    },
    (_seen, response) => response.end('["one"]'),
  );
  expect(paths().slice(1)).toEqual(['/api/list/one', '/api/list/one', '/api/one']);
});

test('an expression that cannot be evaluated fails the step', async () => {
  const { failures, requests } = await runJourney({
    steps: [{ set: { n: '1 / iteration' } }, { path: '/' }],
  });
  expect(failures).toEqual(['set n: expression: 1 / iteration cannot be evaluated: division by zero']);
  expect(requests).toEqual([]);
});

test.each([
  [{ set: { a: 'vars.b', b: 'vars.a' } }, 'cycle (a → b → a)'],
  [{ set: { n: 'vars.n + 1' } }, 'no earlier step captures "n"'],
  [{ set: { a: 'response.status' } }, 'there is no response yet'],
  [{ set: { a: 'request.path' } }, 'only in target.sign'],
  [{ set: { a: 'hello' } }, 'Put strings in quotes'],
  [{ set: { a: 'load-test' } }, `write "'load-test'"`],
  [{ set: { a: 'ada@shop.example' } }, `write "'ada@shop.example'"`],
  [{ set: { a: '2027-11-15' } }, `subtraction. For text, write "'2027-11-15'"`],
  [{ set: { a: "jwt({sub: 'ada'}, 'key')" } }, "as in {'sub': …}"],
  [{ set: { a: '$(uuid)' } }, 'without $( )'],
  [{ set: { a: [1] } }, 'put it in quotes'],
  [{ set: { a: 2 ** 60 } }, 'put it in quotes'],
  [{ set: { 'vars.a': 1 } }, 'write the name alone'],
  [{ set: {} }, 'is empty'],
  [{ set: { a: 1 }, repeat: 2, as: 'a' }, 'loop also sets "a"'],
  [{ set: { a: 1 }, path: '/' }, 'set exactly one of'],
  [{ set: { a: 1 }, expect: { status: [200] } }, 'sends nothing, so it has no expect'],
  [{ set: { a: "'1'", b: 'vars.a > 0' } }, 'vars.a is always a string'],
])('%j is refused', (step, message) => {
  expect(problemsIn({ steps: [step, { path: '/' }] }).join('\n')).toContain(message);
});

test.each([
  [{ set: { a: 'vars.b + vars.c', b: 'vars.b' } }, ['c', 'b']],
  [{ path: '/$(= vars.a)/$(= has(vars.b) ? vars.b : 0)', method: '$(vars.m)' }, ['m', 'a']],
  [{ path: '/$(vars.a)', when: 'has(vars.a)', thinkTime: '$(vars.t)' }, ['t']],
  [{ path: '/$(= has(vars.order.id))' }, ['order']],
])('%j needs %j', (step, names) => {
  expect(listNeededVariables(step)).toEqual(names);
});

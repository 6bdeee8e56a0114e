import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJsonPathTemplate, parseRegexTemplate } from '../../../../../src/api/grammar/matchers.js';
import { parseLenientTemplate, parseTemplate } from '../../../../../src/api/grammar/placeholders.js';
import { getStepName } from '../../../../../src/api/spec/walk.js';
import { runJourney } from '../../../../support/journeys.js';
import { iterateOnce } from '../../../../support/once.js';
import { problemsIn } from '../../../../support/specs.js';

test('an expression ends at its own parenthesis, whatever its strings contain', () => {
  const content = fc.string({ unit: fc.constantFrom('(', ')', '$(', '$$(', "'", '"', '\\', '//', '.', 'a') });
  fc.assert(
    fc.property(content, (string) => {
      const text = `size((${JSON.stringify(string)}) + ''')'"(''')`;
      for (const parse of [parseTemplate, parseLenientTemplate, parseRegexTemplate, parseJsonPathTemplate])
        expect(parse(`a$(= ${text}))$$(= b`)).toEqual([
          'a',
          { source: { kind: 'expression', text } },
          ')$(= b',
        ]);
    }),
    { seed: 1 },
  );
});

test('a value is escaped for its place', async () => {
  const value = "$(= 'a/b ' + '&\"c')";
  const { requests, failures } = await iterateOnce({
    steps: [
      { path: `/${value}?q=${value}`, headers: { 'x-a': `k="${value}"` }, form: { [value]: value } },
      { path: '/', body: `{"a": "${value}", "n": $(= 1 + 1)}` },
    ],
  });
  expect(failures).toEqual([]);
  expect(requests[0]).toMatchObject({
    url: '/a%2Fb%20%26%22c?q=a%2Fb%20%26%22c',
    headers: { 'x-a': 'k="a/b &\\"c"' },
    body: 'a%2Fb%20%26%22c=a%2Fb%20%26%22c',
  });
  expect(JSON.parse(requests[1].body)).toEqual({ a: 'a/b &"c', n: 2 });
});

test('an entire JSON value keeps its type', async () => {
  const values = [
    '1 + 1',
    '0.5',
    "'2'",
    'null',
    'true',
    "[1, {'a': null}]",
    'timestamp(0)',
    '9007199254740993',
  ];
  const { requests } = await iterateOnce({
    steps: [{ path: '/', json: [...values.map((text) => `$(= ${text})`), 'n$(= 1)'] }],
  });
  expect(requests[0].body).toBe(
    '[2,0.5,"2",null,true,[1,{"a":null}],"1970-01-01T00:00:00.000Z",9007199254740993,"n1"]',
  );
});

test('a long number stays a number, and a string of the same digits stays a string', async () => {
  const long = '9007199254740993';
  const capture = {
    n: { jsonPath: '$.n' },
    s: { jsonPath: '$.s' },
    e: { expression: 'response.json.n' },
    all: { jsonPath: '$' },
  };
  const numbers = ['vars.n', 'vars.e', 'vars.all.n', 'vars.copy', 'vars.item'];
  const strings = ['vars.s', 'vars.all.s', 'string(vars.n)', "'' + vars.n"];
  const { requests } = await iterateOnce(
    {
      flows: [{ name: 'seed', steps: [{ path: '/', capture }] }],
      setupRun: 'seed',
      setup: [{ set: { copy: 'vars.n' } }],
      steps: [
        {
          path: '/',
          forEach: 'vars.all.list',
          as: 'item',
          json: [...numbers, ...strings].map((text) => `$(= ${text})`),
        },
      ],
    },
    (_seen, response) => response.end(`{"n":${long},"s":"${long}","list":[${long}]}`),
  );
  expect(requests[1].body).toBe(`[${[...Array(5).fill(long), ...Array(4).fill(`"${long}"`)]}]`);
});

test('expectations and captures can hold expressions', async () => {
  const { failures, vars } = await iterateOnce(
    {
      steps: [
        {
          path: '/',
          expect: {
            bodyMatches: "$(= 'a.' + '(b)')",
            json: [{ jsonPath: "$.$(= 'a.' + '(b)')", equals: '$(= [1 + 1])' }],
          },
          capture: { last: { jsonPath: "$['a.(b)'][$(= size('') - 1)]" } },
        },
      ],
    },
    (_seen, response) => response.end('{"a.(b)": [2]}'),
  );
  expect(failures).toEqual([]);
  expect(vars).toEqual({ last: 2 });
});

test('a data set that only an expression reads gets a row', async () => {
  const { paths } = await runJourney(
    {
      data: ['a', 'b'].map((name) => ({ name, inline: 'n\n1\n2\n' })),
      steps: [{ set: { n: 'data.a.n' } }, { path: '/$(= vars.n + data.b.n)' }],
    },
    {},
    2,
  );
  expect(paths()).toEqual(['/11', '/22']);
});

test('a method and a think time can hold placeholders', async () => {
  const { requests, failures } = await runJourney(
    {
      steps: [
        {
          method: "$(= iteration == 0 ? 'put' : 'no good')",
          path: '/a',
          capture: { wait: { jsonPath: '$.wait' } },
          thinkTime: '$(vars.wait)ms',
        },
        { path: '/b', thinkTime: '$(vars.wait)' },
      ],
    },
    { '/a': { wait: 30 } },
    2,
  );
  expect(requests.map(({ method }) => method)).toEqual(['PUT', 'GET']);
  expect(requests[1].at - requests[0].at).toBeGreaterThan(25);
  expect(failures).toEqual([
    expect.stringMatching(/^GET \/b: expression: thinkTime \$\(vars.wait\) is "30": it needs a duration/),
    expect.stringMatching(/request: "no good" is not an HTTP method$/),
  ]);
});

test('the default name of a step keeps an expression complete', () => {
  expect(getStepName({ path: "/a/$(= user > 1 ? 'b' : '#')?q=$(= 1)" })).toBe(
    "GET /a/$(= user > 1 ? 'b' : '#')",
  );
});

test.each([
  [{ path: '/$(= 1 +)' }, 'syntax error'],
  [{ path: "/$(= size('a)" }, 'has no closing ")"'],
  [{ path: '/$(=)' }, 'has no expression'],
  [{ path: "/$(= 1 + 'a')" }, 'no such overload'],
  [{ path: '/$(= id)' }, 'there is no variable "id"'],
  [{ path: '/$(= vars.id)' }, 'no earlier step captures "id"'],
  [{ path: '/$(= env.X)' }, 'add "X" to spec.env'],
  [{ path: '/$(= data.users.id)' }, 'add "users" to spec.data'],
  [{ path: '/$(= data.rows.n * 2)' }, 'data.rows.n is always a string'],
  [{ path: '/$(= response.status)' }, 'a placeholder cannot read the response'],
  [{ path: '/$(uuid())' }, 'Begin an expression with "="'],
  [{ path: '/', name: 'a $(= uuid())' }, 'placeholders are not filled in here'],
  [{ path: '/', method: '$(vars.m)' }, 'no earlier step captures "m"'],
  [{ path: '/', method: 'GET /' }, 'write an HTTP method'],
  [{ path: '/', thinkTime: '$(user) seconds' }, 'write a duration or a range around the placeholders'],
])('%j is refused', (step, message) => {
  expect(problemsIn({ steps: [step], data: [{ name: 'rows', inline: 'n\n1\n' }] }).join('\n')).toContain(
    message,
  );
});

test('a field that is filled in once accepts only a constant expression', () => {
  const problemsFor = (text) => problemsIn({ target: { url: `http://127.0.0.1:1/$(= ${text})` } });
  expect(problemsFor('hex(runId)')).toEqual([]);
  for (const text of ['uuid()', 'user'])
    expect(problemsFor(text)).toEqual([expect.stringContaining('filled in once')]);
});

import { describe, expect, test } from 'vitest';
import { validateSpec } from '../../../../../src/api/validation/validate.js';
import { STEADY } from '../../../../support/specs.js';

const CSV = { name: 'u', inline: 'age,name\n30,a\n' };

function listProblems(steps, fields = {}) {
  const checked = validateSpec({
    target: { url: 'http://localhost/' },
    load: STEADY,
    data: [CSV],
    scenarios: [{ name: 's', steps: steps.map((step) => ({ path: '/', ...step })) }],
    ...fields,
  });
  return checked.ok ? [] : checked.problems.map(({ path, message }) => `${path.join('.')}: ${message}`);
}

describe('a CSV cell', () => {
  test('compared with a number is rejected, with the path and the fix', () =>
    expect(listProblems([{ when: "data.u.name != '' && data.u.age == 30" }])).toEqual([
      expect.stringMatching(
        /^spec.scenarios.0.steps.0.when: .* data.u.age is always a string.*int\(data.u.age\)/,
      ),
    ]));

  test.each([
    { when: 'data.u.age != 30' },
    { when: "30.5 == data['u']['age']" },
    { when: 'data.u.age > 18' },
    { when: 'data.u.age in [1, 2]' },
    { when: 'data.u.age in [-1, 2.5]' },
    { when: 'data.u.age == true' },
    { when: 'data.u.age' },
    { when: '!data.u.age' },
    { when: "data.u.?age.orValue('') == 30" },
    { when: 'cel.bind(age, data.u.age, age == 30)' },
    { repeat: 'data.u.age' },
    { checks: [{ name: 'c', that: 'response.status == data.u.age' }] },
    { expect: { that: 'data.u.age == size(response.json)' } },
    { poll: { until: 'data.u.age == 30' } },
    { receive: { until: 'data.u.age == 30' } },
    { record: { age: 'data.u.age * 2' } },
  ])('is rejected in %j', (step) => expect(listProblems([step]).join()).toContain('is always a string'));

  test.each([
    "data.u.age == '30' && int(data.u.age) == 30 && data.u.age in ['1', 2]",
    'has(data.u.age) && data.u.age != null && size(data.u.age) > 0',
    "(user == 1 ? data.u.age : false) == '30'",
    'data.u.?height.orValue(0) == 0',
    'response.json.age == data.u.age && data.u.age in response.json.ages',
    'response.json.?age.orValue(data.u.age) == 30',
    'response.json[data.u.name] == 1',
    'response.json.exists(data, data.u.age == 30)',
  ])('is accepted in %s', (that) => expect(listProblems([{ expect: { that } }])).toEqual([]));

  test.each([
    [{ path: 'u.CSV' }, 1],
    [{ configMapKeyRef: { name: 'a', key: 'u.tsv' } }, 1],
    [{ path: 'u.txt', format: 'csv' }, 1],
    [{ path: 'u.json' }, 0],
    [{ inline: '[{"age":30}]' }, 0],
  ])('is recognized from %j', (source, count) =>
    expect(listProblems([{ when: 'data.u.age == 30' }], { data: [{ name: 'u', ...source }] })).toHaveLength(
      count,
    ),
  );
});

describe('a capture', () => {
  const using = (n, ...steps) => listProblems([{ capture: { n } }, ...steps]);

  test.each([
    { regex: '(\\d+)' },
    { header: 'x-n' },
    { css: 'b', pick: 'last' },
    { cookie: 'n' },
    { xpath: '//b[@id=$(user)]' },
    { expression: "response.headers['x-n']" },
    { expression: 'data.u.age' },
  ])('by %j is a string', (n) =>
    expect(using(n, { when: 'vars.n == 1' }).join()).toContain('vars.n is always a string'),
  );

  test.each([{ jsonPath: '$.n' }, { xpath: 'count(//b)' }, { expression: "int(response.headers['x-n'])" }])(
    'by %j may be a number',
    (n) => expect(using(n, { when: 'vars.n == 1' })).toEqual([]),
  );

  test.each([
    { when: '1 in vars.n' },
    { when: 'vars.n[0] == 1' },
    { when: 'vars.n.exists(item, item == 1)' },
    { forEach: 'vars.n', as: 'item', expect: { that: 'vars.item == 1' } },
  ])('of all matches is a list of strings in %j', (step) =>
    expect(using({ regex: '\\d', pick: 'all' }, step).join()).toMatch(
      /is (always a string|a list of strings)/,
    ),
  );

  test('of all matches may be converted', () =>
    expect(using({ regex: '\\d', pick: 'all' }, { when: '1 in vars.n.map(item, int(item))' })).toEqual([]));

  test('that another step replaces with any value may be a number', () =>
    expect(using({ regex: '\\d' }, { capture: { n: { jsonPath: '$.n' } } }, { when: 'vars.n == 1' })).toEqual(
      [],
    ));

  test('has a separate type in each scenario', () => {
    const scenario = (name, n) => ({
      name,
      steps: [{ path: '/', capture: { n }, checks: [{ name, that: 'vars.n == 1' }] }],
    });
    const scenarios = [scenario('a', { jsonPath: '$.n' }), scenario('b', { header: 'n' })];
    expect(listProblems([], { scenarios })).toEqual([
      expect.stringMatching(/^spec.scenarios.1.steps.0.checks/),
    ]);
  });
});

import { expect, test } from 'vitest';
import { problemsIn, range } from '../../../../support/specs.js';

const get = { path: '/' };
const sets = { ...get, capture: { id: { header: 'id' } } };
const uses = { path: '/$(vars.id)' };
const flows = [
  { name: 'sets', steps: [sets] },
  { name: 'uses', steps: [uses] },
  { name: 'outer', steps: [{ flow: 'uses' }] },
];

test.each([
  { setup: [sets], steps: [uses], teardown: [uses] },
  { flows, steps: [{ flow: 'sets' }, { flow: 'outer' }, uses] },
  { flows, steps: [{ flow: 'outer', forEach: '[1]', as: 'id' }] },
  { flows, steps: [{ flow: 'uses', when: 'has(vars.id)' }, sets] },
  { flows, steps: [get] },
  { steps: [{ ...get, when: '!has(vars.id) || int(vars.id) > 1' }, sets] },
  { steps: [{ ...sets, checks: [{ name: 'c', that: 'vars.id != ""' }], record: { n: 'int(vars.id)' } }] },
  { startWhen: { expect: { that: 'response.json.version == env.V' } }, env: [{ name: 'V', value: '1' }] },
])('a valid use of variables is accepted (%#)', (fields) => expect(problemsIn(fields)).toEqual([]));

test.each([
  [
    { steps: [sets, { ...get, when: 'vars.idd > 1' }] },
    'steps[1].when: no earlier step captures "idd": add a capture or a set step. Did you mean "id"?',
  ],
  [{ steps: [sets, { ...get, when: 'has(vars.idd)' }] }, 'steps[1].when: no earlier step captures "idd"'],
  [{ steps: [sets], teardown: [uses] }, 'teardown[0].path: no earlier step captures "id"'],
  [{ steps: [{ ...get, repeat: 1, as: 'id' }, uses] }, 'steps[1].path: no earlier step captures "id"'],
  [
    { flows, steps: [{ flow: 'outer' }, sets, { flow: 'uses' }] },
    'flows[1].steps[0].path: no earlier step captures "id": add a capture or a set step. It is set elsewhere',
  ],
  [
    { flows: [{ name: 'p', parallel: true, steps: [sets, uses] }], steps: [{ flow: 'p' }] },
    'flows[0].steps[1].path: no earlier step',
  ],
  [{ steps: [{ ...sets, expect: { that: 'vars.id > 1' } }] }, 'expect.that: no earlier step'],
  [
    { steps: [{ ...get, capture: { a: { expression: 'vars.c' }, b: { expression: '1' } } }] },
    'capture.a.expression: no earlier step',
  ],
  [
    { steps: [{ ...get, forEach: '[1]', as: 'i', when: 'vars.i > 1' }] },
    'when: when is evaluated once, before the loop sets "i"',
  ],
  [{ steps: [{ ...get, when: 'response.status == 200' }] }, 'when: there is no response yet'],
  [{ steps: [{ ...get, poll: { until: 'env.X == ""' } }] }, 'poll.until: add "X" to spec.env'],
  [{ steps: [{ ...get, record: { n: 'data.rows.n' } }] }, 'record.n: add "rows" to spec.data'],
  [{ steps: [{ ...get, checks: [{ name: 'c', that: '1 +' }] }] }, 'checks[0].that: "1 +" has a syntax error'],
  [
    { startWhen: { expect: { that: 'user > 1' } } },
    'startWhen.expect.that: only response and env can be used here',
  ],
])('an invalid reference or expression gives one problem, with its path and a hint (%#)', (fields, problem) =>
  expect(problemsIn(fields)).toEqual([expect.stringContaining(problem)]),
);

test('only a test with flows or expressions has a limit on its variables', () => {
  const captures = (i) => Object.fromEntries(range(50).map((j) => [`v${i}_${j}`, { header: 'a' }]));
  const steps = range(21).map((i) => ({ ...get, capture: captures(i) }));
  expect(problemsIn({ steps })).toEqual([]);
  expect(problemsIn({ steps: [...steps, { ...get, when: 'true' }] })).toEqual([
    expect.stringContaining('has 1050 variables in total, over the limit of 1000'),
  ]);
});

import { expect, test } from 'vitest';
import { DEFAULT_HOST_POLICY } from '../../../../../src/api/grammar/hosts.js';
import { listRefusedHosts } from '../../../../../src/net/refused-hosts.js';
import { problemsIn, range, buildSpec } from '../../../../support/specs.js';

const get = { path: '/' };
const flow = (name, ...steps) => ({ name, steps });
const chain = (depth) => range(depth).map((i) => flow(`f${i}`, i + 1 < depth ? { flow: `f${i + 1}` } : get));
const wide = (name, count, step) => ({ name, parallel: true, steps: range(count).map(() => step) });
const STEP = 'spec.scenarios[0].steps[0]';

test.each([
  [
    { flows: [flow('view', get)], steps: [{ flow: 'veiw' }] },
    `${STEP}.flow: no flow is named "veiw": add it to spec.flows. Did you mean "view"?`,
  ],
  [
    { flows: [flow('a', get)], steps: [{ oneOf: [{ flow: 'a' }, { flow: 'other' }] }] },
    `${STEP}.oneOf[1].flow: no flow is named`,
  ],
  [{ setup: [{ flow: 'a' }] }, 'spec.scenarios[0].setup[0].flow: no flow is named'],
  [
    { flows: [flow('a', { flow: 'a' })] },
    'spec.flows[0].steps[0].flow: these flows call each other in a cycle, a → a: remove this call',
  ],
  [
    {
      flows: [flow('a', { flow: 'b' }), flow('b', get, { flow: 'c' }), flow('c', { oneOf: [{ flow: 'b' }] })],
      steps: [{ flow: 'a' }],
    },
    'spec.flows[2].steps[0].oneOf[0].flow: these flows call each other in a cycle, b → c → b',
  ],
  [{ flows: chain(20) }, 'spec.flows[11]: is nested 9 flows deep, over the limit of 8'],
  [
    { flows: [wide('a', 11, { flow: 'b' }), wide('b', 10, get)] },
    'spec.flows[0]: can send 110 requests at once',
  ],
  [
    { flows: [flow('a', get)], steps: [{ flow: 'a', checks: [] }] },
    `${STEP}.checks: a step that runs a flow has no checks`,
  ],
  [
    { flows: [flow('a', get)], steps: [{ flow: 'a', json: null }] },
    `${STEP}.json: a step that runs a flow has no json`,
  ],
  [{ steps: [{ ...get, as: 'i' }] }, `${STEP}.as: as requires forEach or repeat`],
  [{ steps: [{ ...get, repeat: 1, as: 'vars.i' }] }, `${STEP}.as: write the name alone`],
  [
    { steps: [{ ...get, repeat: 1, as: 'i', capture: { i: { header: 'a' } } }] },
    `${STEP}.as: the step also captures "i"`,
  ],
  [{ steps: [{ ...get, repeat: 10_001 }] }, `${STEP}.repeat: exceeds the limit of 10000`],
  [{ steps: [{ ...get, repeat: 1.5 }] }, `${STEP}.repeat: must be an integer`],
  [
    { steps: [{ ...get, repeat: '10001' }] },
    `${STEP}.repeat: 10001 is not a valid count: use an integer from 0 to 10000`,
  ],
  [{ steps: [{ ...get, record: { 'a-b': 1 } }] }, `${STEP}.record.a-b: "a-b" is not a valid series name`],
  [
    { steps: [{ ...get, record: { iterations: 1 } }] },
    `${STEP}.record.iterations: "iterations" is the name of a built-in series`,
  ],
  [{ steps: [{ ...get, record: { firstByte: 1 } }] }, 'the name of a built-in series'],
  [
    { target: {}, flows: [flow('a', get)], steps: [{ flow: 'a' }] },
    "spec.flows[0].steps[0].path: a step's path is added to target.url",
  ],
  [
    { steps: range(51).map((i) => ({ ...get, record: { [`r${i}`]: 1 } })) },
    'has 51 recorded names in total, over the limit of 50',
  ],
  [
    {
      steps: range(7).map((i) => ({
        ...get,
        checks: range(43).map((j) => ({ name: `${i} ${j}`, that: 'true' })),
      })),
    },
    'has 301 checks in total',
  ],
  [
    {
      flows: [flow('a', ...range(100).map(() => get))],
      scenarios: range(6).map((i) => ({ name: `s${i}`, steps: [{ flow: 'a' }] })),
    },
    'has 600 steps in total, over the limit of 500',
  ],
])('an invalid step or flow gives one problem, with its path and a hint (%#)', (fields, problem) =>
  expect(problemsIn(fields)).toEqual([expect.stringContaining(problem)]),
);

test('flows that call each other many times are each validated only once', () => {
  const flows = range(8).map((i) =>
    flow(`f${i}`, ...range(100).map(() => (i < 7 ? { flow: `f${i + 1}` } : get))),
  );
  expect(problemsIn({ flows, steps: [{ flow: 'f0' }] })).toEqual([]);
});

test('the guard rail on hosts checks the steps of flows, setup and teardown', () => {
  const away = [{ url: 'http://other.example/' }];
  const spec = buildSpec({
    target: { url: 'http://shop.example/' },
    flows: [flow('a', ...away)],
    scenarios: [{ name: 's', setup: away, steps: [{ flow: 'a' }], teardown: away }],
  });
  const refused = listRefusedHosts(spec, { ...DEFAULT_HOST_POLICY, allowedHosts: ['shop.example'] });
  expect(refused.map(({ path }) => path.join('.'))).toEqual([
    'scenarios.0.setup.0.url',
    'scenarios.0.teardown.0.url',
    'flows.0.steps.0.url',
  ]);
});

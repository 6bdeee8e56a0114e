import { expect, test } from 'vitest';
import { validateSpec } from '../../../../../src/api/validation/validate.js';
import { buildSettings, STEADY } from '../../../../support/specs.js';

const rate = { perSecond: 1, holdFor: '1s' };
const checks = (name) => [{ name, that: 'response.status == 200' }];
const journey = {
  flows: [
    { name: 'checkout', steps: [{ name: 'order', path: '/', checks: checks('made') }, { flow: 'pay' }] },
    { name: 'pay', steps: [{ name: 'status', path: '/', record: { queuedMs: 'response.latencyMs' } }] },
  ],
  scenarios: [
    { name: 'buy', steps: [{ name: 'search', path: '/', checks: checks('found') }, { flow: 'checkout' }] },
    {
      name: 'export',
      load: { rate },
      steps: [
        { name: 'export', path: '/' },
        { name: 'search', path: '/' },
      ],
    },
  ],
};
const thresholdOf = (expression, fields = journey) =>
  buildSettings({ ...fields, thresholds: [expression] }).thresholds[0];

test.each([
  ['buy: p95 < 1s', { ofScenario: true, workloads: [0] }],
  ['order: p95 < 1s', { ofScenario: false, workloads: [0] }],
  ['export: duration.p95 < 1s', { ofScenario: true }],
  ['export: dropped = 0', { ofScenario: true }],
  ['search: p95 < 1s', { ofScenario: false, workloads: undefined }],
  ['checkout: p95 < 1s', { covers: ['order', 'status'] }],
  ['checkout: queuedMs.max < 1', { covers: ['order', 'status'] }],
  ['checkout: duration.p95 < 1s', { ofScenario: false, covers: [] }],
  ['checkout: checkRate > 9%', { covers: ['made'] }],
  ['search: checkRate > 9%', { covers: ['found'] }],
  ['found: checkRate > 9%', { covers: [], workloads: [0] }],
])('%s is limited to %j', (expression, scope) => expect(thresholdOf(expression)).toMatchObject(scope));

test.each([
  ['chekout: p95 < 1s', 'no step, scenario or flow is named "chekout". Did you mean "checkout"?'],
  ['queued.p95 < 1s', 'nothing records a series named "queued". Did you mean "queuedMs"?'],
  ['found: p95 < 1s', '"found" is a check, and only the entire run or a step, scenario or flow has p95'],
  [
    'search: duration.p95 < 1s',
    '"search" is a step, and only the entire run or a scenario or flow has duration.p95',
  ],
  ['pay: dropped = 0', 'only the entire run or a scenario has dropped'],
  ['search: queuedMs.max < 1', 'no step of "search" records queuedMs'],
  ['pay: checkRate > 9%', 'no step of "pay" has checks'],
  ['iterations.p95 < 1', 'iterations is a counter'],
])('%s is refused, as a threshold and as an exit condition', (expression, cure) => {
  expect(() => thresholdOf(expression)).toThrow(cure);
  expect(() => buildSettings({ ...journey, exitConditions: [`failed if ${expression} for 1 period`] })).toThrow(
    cure,
  );
});

test('a limit on time needs a request that is timed', () => {
  const flows = [{ name: 'signIn', steps: [{ name: 'login', path: '/' }] }];
  const buy = { name: 'buy', setup: [{ flow: 'signIn' }], steps: [{ name: 'search', path: '/' }] };
  const inSetup = { flows, scenarios: [buy] };
  for (const expression of ['login: p95 < 1s', 'signIn: max < 1s', 'login: firstByte.p95 < 1s'])
    expect(() => thresholdOf(expression, inSetup)).toThrow('runs only in setup or teardown');
  expect(thresholdOf('login: errorRate < 1%', inSetup).step).toBe('login');
  const alsoInSteps = { flows, scenarios: [buy, { name: 'visit', steps: [{ flow: 'signIn' }] }] };
  expect(thresholdOf('login: p95 < 1s', alsoInSteps).step).toBe('login');
});

test("checkRate needs checks, and a script's names are taken on trust", () => {
  expect(() => thresholdOf('checkRate > 9%', {})).toThrow('no step has checks');
  const scripted = { scenarios: [{ name: 's', script: { inline: '' } }] };
  for (const expression of ['checkRate > 9%', 'x: duration.max < 1s', 'x: y.sum > 0'])
    expect(thresholdOf(expression, scripted).expression).toBe(expression);
  expect(() => thresholdOf('x: dropped = 0', scripted)).toThrow('no scenario is named "x"');
});

const problemWith = (fields) =>
  validateSpec({ target: { url: 'http://127.0.0.1:1/' }, load: STEADY, ...fields }).problems?.[0].message;
const step = (name, more = {}) => ({ name, path: '/', ...more });

test.each([
  ['a step and its scenario of more steps', 'p95 < 1s', { name: 'x', steps: [step('x'), step('y')] }, true],
  ['a step and its scenario of that step alone', 'p95 < 1s', { name: 'x', steps: [step('x')] }, false],
  [
    'the same, for a figure that no step has',
    'dropped = 0',
    { name: 'x', steps: [step('x'), step('y')] },
    false,
  ],
  [
    'a flow and one of its steps',
    'p95 < 1s',
    { name: 's', steps: [{ flow: 'x' }] },
    true,
    [step('x'), step('y')],
  ],
  [
    'a flow and a scenario that only runs it',
    'duration.p95 < 1s',
    { name: 'x', steps: [{ flow: 'x' }] },
    false,
    [step('y')],
  ],
  [
    'a check and a step with more checks',
    'checkRate > 0',
    { name: 's', steps: [step('x', { checks: [...checks('x'), ...checks('y')] })] },
    true,
  ],
])('a name that means %s', (_what, figure, scenario, isRefused, steps?) =>
  expect(
    problemWith({
      scenarios: [scenario],
      flows: steps && [{ name: 'x', steps }],
      thresholds: [`x: ${figure}`],
    }),
  ).toEqual(isRefused ? expect.stringContaining('"x" is ambiguous') : undefined),
);

test.each([
  ['failed if Max > 1 for 5 periods', {}, false],
  ['failed if Max > 1 for 6 periods', {}, true],
  ['failed if Max > 1 for 10 seconds', {}, false],
  ['failed if Max > 1 for 11 seconds', {}, true],
  ['failed if Max > 1 for 4 periods', { warmUp: '3s' }, false],
  ['failed if Max > 1 for 4 periods', { warmUp: '4s' }, true],
  ['failed if Max > 1 for 99 periods', { load: { iterations: 1, users: { count: 1 } } }, false],
  ['passed if Max > 1 for 99 periods', {}, false],
])('in a load of 10 s, "%s" with %j is refused: %s', (condition, fields, isRefused) =>
  expect(problemWith({ exitConditions: [condition], ...fields })).toEqual(
    isRefused ? expect.stringContaining('could never fire') : undefined,
  ),
);

test('loadPercent is refused on a search', () =>
  expect(problemWith({ load: { search: { from: 1, to: 2 } }, loadPercent: 10 })).toContain(
    'cannot be scaled',
  ));

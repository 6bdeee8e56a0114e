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
const resolveThreshold = (expression, fields = journey) =>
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
])('%s is limited to %j', (expression, scope) => expect(resolveThreshold(expression)).toMatchObject(scope));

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
])('%s is rejected, as a threshold and as an exit condition', (expression, hint) => {
  expect(() => resolveThreshold(expression)).toThrow(hint);
  expect(() =>
    buildSettings({ ...journey, exitConditions: [`failed if ${expression} for 1 period`] }),
  ).toThrow(hint);
});

test('a latency threshold requires a step that runs outside setup and teardown', () => {
  const flows = [{ name: 'signIn', steps: [{ name: 'login', path: '/' }] }];
  const buy = { name: 'buy', setup: [{ flow: 'signIn' }], steps: [{ name: 'search', path: '/' }] };
  const inSetup = { flows, scenarios: [buy] };
  for (const expression of ['login: p95 < 1s', 'login: firstByte.p95 < 1s'])
    expect(() => resolveThreshold(expression, inSetup)).toThrow('runs only in setup or teardown');
  expect(resolveThreshold('login: errorRate < 1%', inSetup).step).toBe('login');
  const alsoInSteps = { flows, scenarios: [buy, { name: 'visit', steps: [{ flow: 'signIn' }] }] };
  expect(resolveThreshold('login: p95 < 1s', alsoInSteps).step).toBe('login');
});

test('checkRate requires checks, and names that a script may define are not validated', () => {
  expect(() => resolveThreshold('checkRate > 9%', {})).toThrow('no step has checks');
  const scripted = { scenarios: [{ name: 's', script: { inline: '' } }] };
  for (const expression of ['checkRate > 9%', 'x: duration.max < 1s', 'x: y.sum > 0'])
    expect(resolveThreshold(expression, scripted).expression).toBe(expression);
  expect(() => resolveThreshold('x: dropped = 0', scripted)).toThrow('no scenario is named "x"');
});

const problemWith = (fields) =>
  validateSpec({ target: { url: 'http://127.0.0.1:1/' }, load: STEADY, ...fields }).problems?.[0].message;
const step = (name, more = {}) => ({ name, path: '/', ...more });

test.each([
  [
    'a step and its scenario, which has other steps',
    'p95 < 1s',
    { name: 'x', steps: [step('x'), step('y')] },
    true,
  ],
  ['a step and its scenario, which has only that step', 'p95 < 1s', { name: 'x', steps: [step('x')] }, false],
  [
    'a step and its scenario, for a metric that steps do not have',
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
])('a name is rejected only if it is ambiguous: shared by %s', (_what, figure, scenario, isRefused, steps?) =>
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
])('in a load of 10 s, "%s" with %j is rejected: %s', (condition, fields, isRefused) =>
  expect(problemWith({ exitConditions: [condition], ...fields })).toEqual(
    isRefused ? expect.stringContaining('could never fire') : undefined,
  ),
);

test('loadPercent is rejected on a search', () =>
  expect(problemWith({ load: { search: { from: 1, to: 2 } }, loadPercent: 10 })).toContain(
    'cannot be scaled',
  ));

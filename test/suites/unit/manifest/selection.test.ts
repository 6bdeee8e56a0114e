import { expect, test } from 'vitest';
import { resolveK6Spec } from '../../../../src/api/k6/resolve.js';
import { validateSpec } from '../../../../src/api/validation/validate.js';
import { checkScenarioNames, selectScenarios } from '../../../../src/manifest/selection.js';
import { buildSpec } from '../../../support/specs.js';

const rate = { perSecond: 10, holdFor: '10s' };
const spec = buildSpec({
  load: { rate, gracefulStop: '3s' },
  workers: { maxBatches: 2 },
  flows: [{ name: 'paying', steps: [{ name: 'pay', path: '/pay' }] }],
  scenarios: [
    { name: 'browse', steps: [{ name: 'home', path: '/' }] },
    { name: 'checkout', steps: [{ name: 'home', path: '/' }, { flow: 'paying' }] },
    {
      name: 'late',
      load: { users: { count: 1, holdFor: '10s' }, startAfter: '10m' },
      steps: [{ path: '/late' }],
    },
  ],
  thresholds: ['p95 < 1s', 'home: p95 < 1s', 'pay: p95 < 1s', 'checkout: errorRate < 1%'],
  exitConditions: ['failed if paying: errorRate > 50% for 2 periods'],
});

test('a selection keeps what it can judge, and names the rest', () => {
  const { spec: selected, notes } = selectScenarios(spec, ['browse']);
  expect(selected).toMatchObject({
    load: spec.load,
    thresholds: ['p95 < 1s', 'home: p95 < 1s'],
    exitConditions: [],
    flows: [],
  });
  expect(notes).toEqual([
    '--scenario leaves out "checkout", "late".',
    'The selected scenarios share all of spec.load.',
    '--scenario leaves out the threshold "pay: p95 < 1s".',
    '--scenario leaves out the threshold "checkout: errorRate < 1%".',
    '--scenario leaves out the exit condition "failed if paying: errorRate > 50% for 2 periods".',
  ]);
});

test('a scenario with its own load starts at once, without the shared load', () => {
  const selected = selectScenarios(spec, ['late']).spec;
  expect([selected.load, selected.scenarios[0].load.startAfter]).toEqual([{ gracefulStop: '3s' }, '0s']);
  expect(validateSpec(JSON.parse(JSON.stringify(selected))).problems).toBeUndefined();
});

test.each([
  ['chekout', 'Did you mean "checkout"?'],
  ['x', 'The scenarios are "browse", "checkout", "late".'],
])('the unknown name %s gets a hint', (name, hint) =>
  expect(() => checkScenarioNames(['browse', name], [spec])).toThrow(hint),
);

test("a selection of a k6 script's scenarios keeps the thresholds on their tags", () => {
  const executor = 'shared-iterations';
  const scenarios = { a: { executor, tags: { kind: 'read' } }, b: { executor } };
  const names = ['http_reqs', 'http_reqs{kind:read}', 'http_reqs{scenario:a}', 'http_reqs{scenario:b}'];
  const thresholds = Object.fromEntries(names.map((name) => [name, ['count>0']]));
  const inspection = { options: { scenarios, thresholds }, exports: ['default'], metrics: [] };
  const { spec: selected } = selectScenarios(resolveK6Spec({ k6: { script: { inline: '' } } }, inspection), [
    'b',
  ]);
  expect(selected.k6Test.scenarios).toMatchObject([{ name: 'b' }]);
  expect(selected.k6Test.thresholds.map(({ k6, workloads }) => [k6.metric, workloads])).toEqual([
    ['http_reqs', undefined],
    ['http_reqs{scenario:b}', [0]],
  ]);
});

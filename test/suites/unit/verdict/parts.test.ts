import { describe, expect, test } from 'vitest';
import { times } from '../../../support/evidence.js';
import { judgeParts, listUnmet } from '../../../support/verdicts.js';

const step = (name, more = {}) => ({ name, path: '/', ...more });
const browsing = {
  steps: [['browse', 'list', times(2000, 5)]],
  series: [['iterations', 'browse', undefined, 2000]],
};

/** Lists the unmet criteria of a run with a healthy `browse` scenario and a rare `buy` with the given counts. */
function unmetWith(buy, { steps = [], series = [] }, { others, ...fields } = {}) {
  const scenarios = [
    { name: 'browse', steps: [step('list')] },
    { name: 'buy', ...buy },
  ];
  const parts = { steps: [...browsing.steps, ...steps], series: [...browsing.series, ...series] };
  return listUnmet(judgeParts({ scenarios, ...fields }, parts, others));
}
const counters = (values, name?) =>
  Object.entries(values).map(([series, value]) => [series, 'buy', name, value]);

describe('a rare step', () => {
  const buy = { steps: [step('cart'), step('pay')] };
  const failing = (errors, kind = 'http_500') => ({
    steps: [
      ['buy', 'cart', times(10, 5)],
      ['buy', 'pay', times(10, 5), { [kind]: errors }],
    ],
    series: counters({ iterations: 10, failedIterations: errors }),
  });
  const BOTH = ['step pay: broken', 'scenario buy: broken'];

  test.each([
    [5, [], []],
    [6, [], BOTH],
    [6, ['pay: p95 < 1s'], BOTH],
    [6, ['errorRate < 40%'], BOTH],
    [6, ['errors < 100'], BOTH],
    [6, ['errorRate < 70%'], []],
    [8, ['errorRate < 70%'], BOTH],
    [10, ['pay: errorRate <= 100%'], []],
    [10, ['pay: errors = 10'], []],
    [10, ['cart: errorRate <= 100%'], BOTH],
    [6, ['buy: errorRate < 40%'], ['step pay: broken']],
  ])('that fails %d of 10 times, with %j, leaves %j', (errors, thresholds, unmet) =>
    expect(unmetWith(buy, failing(errors), { thresholds })).toEqual(unmet),
  );

  test('that the workers failed is unproven', () =>
    expect(unmetWith(buy, failing(10, 'generator'))).toEqual([
      'step pay: unproven',
      'scenario buy: unproven',
    ]));

  test('is reported in the message, with the cause and the way to allow it', () => {
    const { message } = judgeParts(
      { scenarios: [{ name: 'buy', ...buy }], thresholds: ['errors < 99'] },
      failing(10),
    );
    expect(message).toBe(
      'Step "pay" of "buy" failed 10 of 10 times. 100% of errors were http_500. To allow that, write a threshold such as "pay: errorRate <= 100%" (and 1 more criterion broke)',
    );
  });
});

test.each([
  ['list: errorRate < 5%', ['step buy › list: broken', 'scenario buy: broken']],
  ['list: errorRate <= 100%', []],
  ['list: errors <= 2', []],
])('a failing step that shares its name, with %s, leaves %j', (threshold, unmet) => {
  const steps = [['buy', 'list', times(2, 5), { http_500: 2 }]];
  const series = counters({ iterations: 2, failedIterations: 2 });
  expect(unmetWith({ steps: [step('list')] }, { steps, series }, { thresholds: [threshold] })).toEqual(unmet);
});

test.each([
  [2, []],
  [3, ['step job: broken']],
])('four polls of 200 requests, of which %d fail, leave %j', (errors, unmet) => {
  const steps = [['buy', 'job', times(200, 5), { poll: errors }]];
  const series = counters({ 'step.polledAgain': 196 }, 'job');
  expect(unmetWith({ steps: [step('job')] }, { steps, series })).toEqual(unmet);
});

test.each([
  [2, []],
  [3, ['step login: broken']],
])('four requests that are redirected twice each, of which %d fail, leave %j', (errors, unmet) => {
  const steps = [['buy', 'login', times(12, 5), { http_500: errors }]];
  const series = counters({ 'step.redirected': 8 }, 'login');
  expect(unmetWith({ steps: [step('login')] }, { steps, series })).toEqual(unmet);
});

test.each([
  [2, {}, [], []],
  [3, {}, [], ['flow order: broken']],
  [3, {}, ['buy: errorRate <= 100%'], []],
  [3, { http_500: 3 }, ['pay: errors <= 3'], []],
  [3, { generator: 3 }, [], ['flow order: unproven']],
])('a flow that fails %d of 4 times, by %j, with %j, leaves %j', (failed, errors, thresholds, unmet) => {
  const steps = [['buy', 'pay', times(100, 5), errors]];
  const series = counters({ 'flow.duration': times(4, 5), 'flow.failed': failed }, 'order');
  expect(unmetWith({ steps: [step('pay')] }, { steps, series }, { thresholds })).toEqual(unmet);
});

test.each([
  ['order: errorRate <= 100%', []],
  ['order: errorRate < 60%', ['step pay: broken', 'scenario buy: broken']],
])('a flow whose last step always fails, with %s, leaves %j', (threshold, unmet) => {
  const flows = [{ name: 'order', steps: [step('cart'), step('pay')] }];
  const steps = [
    ['buy', 'cart', times(10, 5)],
    ['buy', 'pay', times(10, 5), { http_500: 10 }],
  ];
  const series = counters({ iterations: 10, failedIterations: 10 });
  expect(
    unmetWith({ steps: [{ flow: 'order' }] }, { steps, series }, { flows, thresholds: [threshold] }),
  ).toEqual(unmet);
});

describe('a check', () => {
  const buy = { steps: [step('pay', { checks: ['often', 'rare'].map((name) => ({ name, that: 'true' })) })] };
  const failing = (failed, more = {}) => ({
    steps: [['buy', 'pay', times(10, 5)]],
    series: [
      ...counters({ 'check.passed': 5000, 'check.failed': 0 }, 'often'),
      ...counters({ 'check.passed': 10 - failed, 'check.failed': failed, ...more }, 'rare'),
    ],
  });

  test.each([
    [5, [], []],
    [6, [], ['check rare: broken']],
    [6, ['checkRate > 30%'], []],
    [10, ['rare: checkRate >= 0%'], []],
    [1, ['often: checkRate > 95%'], ['checkRate > 99%: broken']],
  ])('that fails %d of 10 times, with %j, leaves %j', (failed, thresholds, unmet) =>
    expect(unmetWith(buy, failing(failed), { thresholds })).toEqual(unmet),
  );

  test('is not hidden by a threshold on its name, if another scenario passes a check of that name', () => {
    const { steps, series } = failing(10);
    const elsewhere = [
      ['check.passed', 'browse', 'rare', 2000],
      ['check.failed', 'browse', 'rare', 0],
    ];
    expect(
      unmetWith(buy, { steps, series: [...series, ...elsewhere] }, { thresholds: ['rare: checkRate > 95%'] }),
    ).toEqual(['check buy › rare: broken']);
  });

  test('that the workers failed is unproven', () =>
    expect(unmetWith(buy, failing(10, { 'generator.checks': 10 }))).toEqual(['check rare: unproven']));
});

describe("a script's own failures", () => {
  const buy = { script: { inline: '' } };
  const threw = (name, count, failedIterations) => ({
    steps: [
      ['buy', 'get', times(20, 5)],
      ['buy', name, times(count, 0), { script: count }],
    ],
    series: [
      ...counters({ unsent: count }, name),
      ...counters({
        iterations: 20,
        failedIterations,
        duration: times(20, 5),
        'users.added': 4,
        'users.began': 4,
      }),
    ],
  });

  test.each([
    ['buy', 1, 1, []],
    ['buy', 11, 11, ['step buy: broken', 'scenario buy: broken']],
    ['teardownUser', 2, 0, []],
    ['teardownUser', 3, 0, ['step teardownUser: broken']],
  ])('in %s, %d times, are judged as a fraction of its iterations or users', (name, count, failed, unmet) =>
    expect(unmetWith(buy, threw(name, count, failed))).toEqual(unmet),
  );
});

test.each([
  [10, [], 10, []],
  [11, [], 10, ['load of buy: broken']],
  [11, [], 1, ['load of buy: unproven']],
  [11, ['buy: droppedRate < 90%'], 10, []],
  [11, ['droppedRate < 90%'], 10, []],
])(
  'a load that drops %d and starts 10, with %j, whose users wait %d tenths of the time, leaves %j',
  (dropped, thresholds, waited, unmet) =>
    expect(
      unmetWith(
        { steps: [step('pay')], load: { rate: { perSecond: 2, holdFor: '10s' } } },
        {
          steps: [['buy', 'pay', times(10, 5)]],
          series: counters({
            iterations: 10,
            droppedIterations: dropped,
            'users.busy': 10,
            'users.waited': waited,
          }),
        },
        { thresholds },
      ),
    ).toEqual(unmet),
);

describe('work that never ran', () => {
  const onlyCart = { steps: [['buy', 'cart', times(10, 5)]] };
  const flows = [{ name: 'f', steps: [step('pay')] }];
  const guarded = (last) => ({ steps: [step('cart'), { ...last, when: 'user > 5' }] });
  const skipping = (name) => ({ ...onlyCart, series: counters({ 'step.skipped': 10 }, name) });

  test.each([
    ['a scenario', { steps: [step('cart')] }, {}, ['scenario buy: unproven']],
    ['a step', { steps: [step('cart'), step('pay')] }, onlyCart, ['step pay: unproven']],
    [
      'a step of teardown',
      { steps: [step('cart')], teardown: [step('pay')] },
      onlyCart,
      ['step pay: unproven'],
    ],
    ['a step in a flow', { steps: [step('cart'), { flow: 'f' }] }, onlyCart, ['step pay: unproven']],
    ['a step that was skipped', guarded(step('pay')), skipping('pay'), []],
    ['a flow that was skipped', guarded({ flow: 'f' }), skipping('f'), []],
    ['a step whose condition was never reached', guarded(step('pay')), onlyCart, ['step pay: unproven']],
  ])('%s', (_what, buy, parts, unmet) => expect(unmetWith(buy, parts, { flows })).toEqual(unmet));

  test.each([
    [{}, 'Make the load long enough to reach the step'],
    [{ duration: times(10, 5), failedIterations: 10 }, 'an earlier step failed'],
    [{ duration: times(10, 5) }, 'its loop ran zero times'],
  ])('in iterations with %j has its cause in the message', (iterations, cause) => {
    const scenarios = [{ name: 'buy', steps: [step('cart'), step('pay')] }];
    const { message } = judgeParts({ scenarios }, { ...onlyCart, series: counters(iterations) });
    expect(message).toContain(cause);
  });

  test.each([
    [2, [], []],
    [3, [], ['step login: broken']],
    [3, ['buy: errorRate <= 100%'], []],
  ])(
    'after the warm-up, in which a login failed %d of 3 times, with %j, leaves %j',
    (errors, thresholds, unmet) => {
      const others = { warmUp: { steps: [['buy', 'login', times(3, 5), { http_500: errors }]] } };
      expect(
        unmetWith({ setup: [step('login')], steps: [step('cart')] }, onlyCart, { others, thresholds }),
      ).toEqual(unmet);
    },
  );

  test('after the warm-up is unproven, except for setup steps', () => {
    const others = { warmUp: { steps: [['buy', 'pay', [5]]] } };
    expect(unmetWith({ steps: [step('pay')] }, {}, { others })).toEqual(['scenario buy: unproven']);
    expect(unmetWith({ steps: [step('cart'), step('pay')] }, onlyCart, { others })).toEqual([
      'step pay: unproven',
    ]);
    expect(unmetWith({ setup: [step('pay')], steps: [step('cart')] }, onlyCart, { others })).toEqual([]);
  });

  test.each([
    [5, []],
    [4, ['scenario browse: unproven', 'scenario buy: unproven']],
  ])('is unproven only if most users do not begin during the load: %d of 10 begin', (began, unmet) => {
    const series = counters({ 'users.added': 10, 'users.began': began });
    const others = { drain: { series: counters({ 'users.began': 10 - began }) } };
    expect(unmetWith({ steps: [step('cart')] }, { ...onlyCart, series }, { others })).toEqual(unmet);
  });

  test.each([
    [5, []],
    [6, ['step cart: unproven']],
  ])(
    'is unproven only if a stop ends most requests before their expectations hold: %d of 10',
    (stopped, unmet) =>
      expect(
        unmetWith(
          { steps: [step('cart')] },
          { ...onlyCart, series: counters({ 'step.unjudged': stopped }, 'cart') },
        ),
      ).toEqual(unmet),
  );

  test('includes a script scenario in which no iteration ends, which is unproven', () =>
    expect(
      unmetWith({ script: { inline: '' } }, { ...onlyCart, series: counters({ iterations: 10 }) }),
    ).toEqual(['scenario buy: unproven']));
});

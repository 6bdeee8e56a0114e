import { expect, test } from 'vitest';
import { startTarget } from '../../environments/target.js';
import { goTogether, picker, runLocally } from '../../support/shapes.js';
import { range, buildSpec } from '../../support/specs.js';

/*
 * Runs one journey under each load shape and feature. It must pass against a healthy target, although the run is
 * short, one scenario is rare and one endpoint is slow. It must fail against a target that is broken in any one place,
 * although the run's own thresholds are too loose to notice.
 * ONRUSH_SEED picks the features and the faults; "all" tries every one.
 */

const SLOW_MS = 1100;

const SHAPES = {
  'batch ramp': { usersPerWorker: 8, runTime: '3s', thinkTime: '20ms' },
  closed: { users: { count: 8, holdFor: '3s' }, thinkTime: '20ms' },
  open: { rate: { perSecond: 40, holdFor: '3s' } },
  'fixed work': { iterations: 120, users: { count: 6 }, thinkTime: '50ms' },
  search: { search: { from: 30, to: 30, holdFor: '3s', settleFor: '2s' } },
};

const checked = (name, path) => ({
  name: path,
  path: `/${path}`,
  checks: [{ name, that: "response.text == 'ok'" }],
});
const STEPS = [
  {
    name: 'browse',
    weight: 14,
    setup: [{ path: '/login' }],
    steps: [checked('listed', 'list')],
    teardown: [{ path: '/logout' }],
  },
  { name: 'buy', steps: [{ path: '/cart' }, checked('paid', 'pay'), { path: '/report' }] },
];

const BUY = `export default async ({ http, check }) => {
  await http.get('/cart');
  check('paid', (await http.get('/pay')).text() === 'ok');
  await http.get('/report');
};`;

const FEATURES = {
  'nothing more': {},
  'a warm-up': { warmUp: '700ms' },
  'a pause': {},
  loadPercent: { loadPercent: 75 },
  'unique rows': {
    data: [{ name: 'rows', order: 'unique', inline: ['id', ...range(5000)].join('\n') }],
    scenarios: [{ ...STEPS[0], steps: [{ ...STEPS[0].steps[0], path: '/list?$(data.rows.id)' }] }, STEPS[1]],
  },
  maxBatches: { workers: { batchSize: 1, maxBatches: 3 } },
  'a script': { scenarios: [STEPS[0], { name: 'buy', script: { inline: BUY } }] },
  flows: {
    flows: [{ name: 'order', steps: STEPS[1].steps }],
    scenarios: [STEPS[0], { name: 'buy', steps: [{ oneOf: [{ flow: 'order' }] }] }],
  },
  'exit conditions': { period: '1s', exitConditions: ['failed if errorRate > 90% for 2 periods'] },
};

/** For each fault, the paths that fail, how they fail, and a name that a broken criterion or level must mention. */
const FAULTS = {
  'the last step of the rare scenario': [['/report'], 500, 'buy'],
  'all of the rare scenario': [['/cart', '/pay', '/report'], 503, 'buy'],
  "the rare scenario's check": [['/pay'], 200, 'paid'],
  'a teardown': [['/logout'], 404, 'logout'],
};

const pick = picker();
const cases = Object.keys(SHAPES).flatMap((shape) => {
  const features = Object.keys(FEATURES).filter((feature) => goTogether(shape, feature));
  return pick(features, 2).flatMap((feature) =>
    [undefined, ...pick(Object.keys(FAULTS))].map((fault) => [shape, feature, fault ?? 'nothing']),
  );
});

test.concurrent.each(cases)('%s with %s, where %s is broken', async (shape, feature, fault) => {
  const [broken = [], status, named] = FAULTS[fault] ?? [];
  const { url, requests } = await startTarget(({ url: path }, response) => {
    if (broken.includes(path)) response.writeHead(status).end('no');
    else setTimeout(() => response.end('ok'), path === '/report' ? SLOW_MS : 5);
  });
  const spec = buildSpec({
    target: { url },
    workers: { batchSize: 1 },
    load: SHAPES[shape],
    scenarios: STEPS,
    thresholds: ['list: p90 < 900ms', 'errorRate < 45%', 'checkRate > 55%'],
    ...FEATURES[feature],
  });
  const { result } = await runLocally(spec, feature === 'a pause');
  expect(result.sent).toBe(requests.length);
  expect(result.verdict, result.message).toBe(named ? 'Failed' : 'Passed');
  if (named) expect(result.message).toContain(named);
});

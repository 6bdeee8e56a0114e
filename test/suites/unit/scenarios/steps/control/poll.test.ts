import { expect, test } from 'vitest';
import { sleep, until } from '../../../../../environments/processes.js';
import { runJourney, startJourney } from '../../../../../support/journeys.js';

const DONE = "response.json.state == 'done'";
const inTurn = (...responses) => ({
  '/job': (_seen, response) => {
    const body = responses.length > 1 ? responses.shift() : responses[0];
    response.statusCode = body.status ?? 200;
    return body;
  },
});
const job = (poll, more = {}) => ({
  name: 'job',
  path: '/job',
  poll: { until: DONE, every: '20ms', ...poll },
  ...more,
});

test("a poll counts every request, but applies the step's rules only to the final response", async () => {
  const rules = {
    expect: { bodyContains: 'url' },
    capture: { url: { jsonPath: '$.url' } },
    checks: [{ name: 'c', that: 'response.json.ms > 0' }],
    record: { ms: 'response.json.ms' },
  };
  const { paths, requests, tally, check, series, failures } = await runJourney(
    { steps: [job({}, rules), { url: '$(vars.url)' }] },
    inTurn({}, { state: 'queued' }, { state: 'done', url: '/file', ms: 9 }),
  );
  expect([paths(), failures]).toEqual([['/job', '/job', '/job', '/file'], []]);
  expect([tally.total().sent, check('c'), series.merged('ms').count]).toEqual([4, [1, 0], 1]);
  expect(requests[2].at - requests[0].at).toBeGreaterThan(35);
});

test('a poll that runs out of time fails its last request, so that no extra request is counted', async () => {
  const { requests, tally, failures, series } = await runJourney(
    { steps: [job({ within: '100ms' }), { path: '/z' }] },
    inTurn({ state: 'no' }),
  );
  expect(failures).toEqual([`job: poll: after 100ms, ${DONE} is false`]);
  expect(tally.total().sent).toBe(requests.length);
  expect(requests.length).toBeLessThanOrEqual(6);
  expect(series.merged('duration').max).toBeGreaterThan(95);
});

test('a wait longer than the time that is left is cut short', async () => {
  const { failures } = await runJourney({ steps: [job({ every: '1h', within: '50ms' })] }, inTurn({}));
  expect(failures).toEqual([expect.stringContaining('cannot be evaluated: No such key: state')]);
});

test('an unexpected status fails a poll immediately, and an expected status does not', async () => {
  const responses = () => inTurn({ status: 404 }, { state: 'done' });
  expect((await runJourney({ steps: [job()] }, responses())).failures).toEqual([
    'job: http_404: 404 Not Found',
  ]);
  const patient = await runJourney({ steps: [job({}, { expect: { status: [200, 404] } })] }, responses());
  expect([patient.paths(), patient.failures]).toEqual([['/job', '/job'], []]);
});

test('a pause suspends a poll, and does not count toward its time limit', async () => {
  const responses = inTurn({}, {}, { state: 'done' });
  const journey = await startJourney({ steps: [job({ within: '1s' })] }, responses);
  const iteration = journey.iterate();
  journey.barrier.setPaused(true);
  await until('the first request', () => journey.requests.length === 1);
  await sleep(1500);
  expect(journey.requests).toHaveLength(1);
  journey.barrier.setPaused(false);
  await iteration;
  expect([journey.requests.length, journey.failures]).toEqual([3, []]);
});

test.each([
  ['a stop ends a poll without a failure', 'stop', []],
  [
    'the end of gracefulStop fails a poll',
    'interrupt',
    [expect.stringContaining('interrupted: the poll was still in progress')],
  ],
])('%s', async (_case, end, failed) => {
  const { iterate, requests, tally, pool, barrier, failures } = await startJourney({
    steps: [job({ every: '1h', within: '2h' })],
  });
  const iteration = iterate();
  await until('the first answer', () => tally.total().sent === 1);
  barrier[end]();
  pool.wake();
  expect([await iteration, requests.length, failures]).toEqual([false, 1, failed]);
  expect(tally.failed).toBe(failed.length);
});

test("a poll's waits count as waiting for the target, except for the last wait", async () => {
  const { iterate, pool, tally } = await startJourney(
    { steps: [job({ every: '50ms', within: '1h' })] },
    inTurn({}, {}, {}, { state: 'done' }),
  );
  const user = pool.addUser();
  await iterate(user);
  expect(user.waitedMs - tally.total().latency.sum).toBeCloseTo(100);
});

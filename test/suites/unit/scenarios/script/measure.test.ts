import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Stopwatch } from '../../../../../src/scenarios/script/measure.js';
import { startTarget } from '../../../../environments/target.js';
import { iterateOnce } from '../../../../support/once.js';
import { ManualClock } from '../../../../support/simulated-worker.js';

const never = () => new Promise(() => undefined);

test.each([
  ["the target's", { timeout: '200ms' }, undefined],
  ['its own', {}, { timeout: 200 }],
])('measure ends at %s timeout, and is counted once', async (_whose, target, options) =>
  expect(
    await iterateOnce({ target, script: ({ measure }) => measure('wait', never, options) }),
  ).toMatchObject({
    attempts: [{ name: 'wait', latencyMs: expect.toSatisfy((ms) => ms >= 150) }],
    failures: ['timeout: the call did not finish within 200ms'],
  }),
);

test("the timeout of measure may be longer than the target's timeout", async () => {
  const script = ({ measure }) => measure('wait', () => sleep(100), { timeout: '1m' });
  expect((await iterateOnce({ target: { timeout: '10ms' }, script })).attempts).toMatchObject([
    { kind: undefined },
  ]);
});

test('work that blocks the thread past its timeout counts as a timeout', async () => {
  const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
  const { attempts } = await iterateOnce({
    script: ({ measure }) => measure('spin', block, { timeout: 10 }),
  });
  expect(attempts).toMatchObject([{ kind: 'timeout' }]);
});

test('a call that is delayed by a pause is not timed, and does not time out', async () => {
  const clock = new ManualClock();
  const stopwatch = new Stopwatch(clock);
  const work = () => stopwatch.exclude(new Promise((resolve) => clock.after(100, () => resolve('done'))));
  const measured = new Promise((resolve) => stopwatch.run(work, 20, resolve));
  await clock.advance(100);
  expect(await measured).toEqual({
    value: 'done',
    latencyMs: undefined,
  });
});

test.each([
  [
    'around a request is not counted as another request',
    ({ measure, http }) => measure('job', () => http.get('/', { name: 'get' })),
    ['get'],
  ],
  [
    'in parallel with a request is counted as a separate request',
    ({ measure, http }) => Promise.all([measure('job', () => sleep(20)), http.get('/', { name: 'get' })]),
    ['get', 'job'],
  ],
  [
    'that throws after its request adds its own error',
    ({ measure, http }) =>
      measure('job', () => http.get('/', { name: 'get' }).then(() => Promise.reject(new Error('no')))),
    ['get', 'job'],
  ],
])('measure %s', async (_what, script, names) => {
  const { url } = await startTarget();
  const { attempts } = await iterateOnce({ target: { url }, script });
  expect(attempts.map(({ name }) => name).sort()).toEqual(names);
});

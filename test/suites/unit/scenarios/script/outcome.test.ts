import { expect, test } from 'vitest';
import { iterateOnce } from '../../../../support/once.js';

const getAttempts = async (returned) => (await iterateOnce({ script: () => returned })).attempts;

test.each([
  [{ duration: 215_000 }, undefined],
  [{ duration: '215s', passed: true }, undefined],
  [{ duration: 215_000, result: 'fine' }, undefined],
  [{ duration: 215_000, passed: false }, 'script'],
])('the duration in the returned value %j is recorded as the latency', async (returned, kind) =>
  expect(await getAttempts(returned)).toMatchObject([{ latencyMs: 215_000, kind }]),
);

test.each([
  { title: 'song', duration: 215_000 },
  { title: 'song', duration: '3:35' },
])(
  "the duration in the returned value %j is treated as the script's own data, not as a latency",
  async (returned) => {
    const [{ latencyMs, kind }] = await getAttempts(returned);
    expect(kind).toBeUndefined();
    expect(latencyMs).toBeLessThan(100_000);
  },
);

test.each([-1, NaN, 'soon'])('a duration of %s fails the iteration', async (duration) =>
  expect(await getAttempts({ duration })).toMatchObject([{ kind: 'script' }]),
);

test('a failed iteration is recorded separately from the request that it made', async () => {
  const { attempts, requests } = await iterateOnce({ script: ({ http }) => http.get('/').then(() => false) });
  expect(requests).toHaveLength(1);
  expect(attempts).toMatchObject([
    { kind: undefined, sentNothing: false },
    { kind: 'script', sentNothing: true, latencyMs: undefined },
  ]);
});

test.each([
  ['an Error', new RangeError('out of stock'), 'out of stock'],
  ['a "passed" field that was not awaited', { passed: Promise.resolve(false) }, 'a function or a promise'],
])('%s fails the iteration that returns it', async (_what, returned, message) => {
  const { failures } = await iterateOnce({ script: () => returned });
  expect(failures).toEqual([expect.stringContaining(message)]);
});

test('an iteration that only returns a function fails, and the function is not called', async () => {
  const factory =
    () =>
    ({ http }) =>
      http.get('/');
  expect(await iterateOnce({ script: factory })).toMatchObject({
    requests: [],
    failures: [expect.stringContaining('returned a function and made no call')],
  });
});

test('an iteration that made a call may return a function', async () => {
  const { requests, failures } = await iterateOnce({
    script: ({ http }) => http.get('/').then(() => Date.now),
  });
  expect(requests).toHaveLength(1);
  expect(failures).toEqual([]);
});

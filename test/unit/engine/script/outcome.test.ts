import { expect, test } from 'vitest';
import { iterateOnce } from '../../../support/once.js';

const attemptsOf = async (returned) => (await iterateOnce({ script: () => returned })).attempts;

test.each([
  [{ duration: 215_000 }, undefined],
  [{ duration: '215s', passed: true }, undefined],
  [{ duration: 215_000, result: 'fine' }, undefined],
  [{ duration: 215_000, passed: false }, 'script'],
])('the duration of %j is a latency', async (returned, kind) =>
  expect(await attemptsOf(returned)).toMatchObject([{ latencyMs: 215_000, kind }]),
);

test.each([
  { title: 'song', duration: 215_000 },
  { title: 'song', duration: '3:35' },
])("the duration of %j is the script's own data", async (returned) => {
  const [{ latencyMs, kind }] = await attemptsOf(returned);
  expect(kind).toBeUndefined();
  expect(latencyMs).toBeLessThan(100_000);
});

test.each([-1, NaN, 'soon'])('a duration of %s fails the iteration', async (duration) =>
  expect(await attemptsOf({ duration })).toMatchObject([{ kind: 'script' }]),
);

test('a failed iteration is told from the request that it made', async () => {
  const { attempts, requests } = await iterateOnce({ script: ({ http }) => http.get('/').then(() => false) });
  expect(requests).toHaveLength(1);
  expect(attempts).toMatchObject([
    { kind: undefined, sentNothing: false },
    { kind: 'script', sentNothing: true, latencyMs: undefined },
  ]);
});

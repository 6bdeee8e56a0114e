import { expect, test } from 'vitest';
import { getMonotonicTime } from '../../../../src/engine/lifecycle/messages.js';
import { Outbox } from '../../../../src/worker/outbox.js';
import { range } from '../../../support/specs.js';

test('an outbox that cannot send stays within 32 MiB, and later sends the kept reports in order, with a gap in their sequence numbers', async () => {
  const stored = [];
  let up = false;
  const append = async (json) =>
    up ? stored.push(JSON.parse(json).sequence) : Promise.reject(new Error('away'));
  const outbox = new Outbox({ append }, '0-0', AbortSignal.timeout(30_000), () => undefined);
  for (const message of range(100).map(() => 'x'.repeat(2 ** 20)))
    outbox.post({ state: 'ready', failure: { message } });
  up = true;
  await expect.poll(() => outbox.empty, { timeout: 20_000 }).toBe(true);
  expect(stored).toEqual([1, ...range(30).map((i) => 71 + i)]);
});

test('reports posted after a given time can be discarded, and the earlier reports are still sent', async () => {
  const stored = [];
  let up = false;
  const append = async (json) =>
    up ? stored.push(JSON.parse(json).sequence) : Promise.reject(new Error('away'));
  const outbox = new Outbox({ append }, '0-0', AbortSignal.timeout(30_000), () => undefined);
  const postTwo = () => range(2).forEach(() => outbox.post({ state: 'ready' }));
  postTwo();
  const time = getMonotonicTime();
  postTwo();
  outbox.discardSince(time);
  up = true;
  await expect.poll(() => outbox.empty, { timeout: 20_000 }).toBe(true);
  expect(stored).toEqual([1, 2]);
});

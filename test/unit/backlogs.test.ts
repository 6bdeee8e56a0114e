import { expect, test } from 'vitest';
import { Redactor } from '../../src/engine/secrets/redactor.js';
import { RequestLog } from '../../src/engine/recording/request-log.js';
import { Outbox } from '../../src/worker/outbox.js';
import { range, sum } from '../support/specs.js';

test('an outbox that cannot send stays within 32 MiB, and what it kept goes in order, with the gap showing', async () => {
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

test('a request log whose reader never answers stays bounded, and counts each line that it drops', () => {
  const texts = [];
  const log = new RequestLog('jsonl', '0-0', new Redactor(), ({ text }) => texts.push(text));
  for (const iteration of range(200_000)) {
    log.add({ id: 1, iteration }, { scenario: 'a', name: 'b' }, { latencyMs: 1, bytes: 1 });
    log.flush(false);
  }
  log.flush(true);
  expect(texts.join('').length).toBeLessThan(9e6);
  expect(sum(texts.map((text) => text.split('\n').length - 1)) + log.dropped).toBe(200_000);
});

import { expect, test } from 'vitest';
import { RequestLog } from '../../../../../src/engine/recording/request-log.js';
import { Redactor } from '../../../../../src/engine/secrets/redactor.js';
import { range, sum } from '../../../../support/specs.js';

test('a request log that is never acknowledged stays bounded in size, and counts each line that it drops', () => {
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

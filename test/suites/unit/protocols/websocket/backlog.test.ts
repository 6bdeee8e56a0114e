import { expect, test } from 'vitest';
import { StreamMessage } from '../../../../../src/api/grammar/stream-message.js';
import { LIMITS } from '../../../../../src/api/limits.js';
import { MessageBacklog } from '../../../../../src/protocols/websocket/backlog.js';

test('drops the oldest messages to stay within its size limit, but never the newest message', () => {
  const backlog = new MessageBacklog();
  const push = (share, at) => backlog.push(new StreamMessage('x'.repeat(share * LIMITS.waitingBytes)), at);
  expect([push(0.5, 1), push(0.5, 2), push(0.25, 3), push(2, 4)]).toEqual([0, 0, 1, 2]);
  expect([backlog.shift().cameAt, backlog.shift()]).toEqual([4, undefined]);
  expect([push(0.5, 5), push(0.5, 6)]).toEqual([0, 0]);
});

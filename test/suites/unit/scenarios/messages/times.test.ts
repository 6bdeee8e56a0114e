import { expect, test } from 'vitest';
import { MessageClock } from '../../../../../src/scenarios/messages/times.js';

test.each([
  ['think time is in no gap', [[1000, 5], [1020]], undefined, [0, 20]],
  ['waiting messages have no gaps', [[1000, 5], [1000, 900], [1020], [1050]], undefined, [0, 20, 30]],
  ['a feed that stops has its silence as a gap', [[1010], [1110]], 6110, [10, 100, 5000]],
  ['a slow feed has not stopped', [[1010], [4010]], 6010, [10, 3000]],
  ['a short pause is no gap', [[1010], [1011]], 1500, [10, 1]],
  ['one response is no feed', [[1010]], 6010, [10]],
])('%s', (_what, messages, elapsedAt, wanted) => {
  const recorded = [];
  const times = { record: (_isFirst, ms) => recorded.push(ms), recordLength: () => undefined };
  const clock = new MessageClock(times, 1000);
  for (const [now, cameAt] of messages) clock.take(now, cameAt);
  if (elapsedAt) clock.elapse(elapsedAt);
  expect(recorded).toEqual(wanted);
});

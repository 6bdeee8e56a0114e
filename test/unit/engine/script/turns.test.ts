import { expect, test } from 'vitest';
import { turns } from '../../../../src/engine/script/turns.js';
import { range } from '../../../support/specs.js';

test('users who are all ready at once run in order, and the event loop turns between them', async () => {
  const order = [];
  let ranBeforeTimer;
  setTimeout(() => (ranBeforeTimer = order.length));
  await Promise.all(
    range(50).map(async (user) => {
      const turn = turns.take();
      if (turn) await turn;
      for (const until = performance.now() + 4; performance.now() < until;);
      order.push(user);
    }),
  );
  expect(order).toEqual(range(50));
  expect(ranBeforeTimer).toBeLessThan(10);
});

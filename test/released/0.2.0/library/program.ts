// Uses the members of a script's context that need no server, and throws if one has changed.
import assert from 'node:assert/strict';
import { run } from 'onrush';
import type { Context } from 'onrush';

async function script({ check, record, flow, measure }: Context): Promise<void> {
  await flow('order', () => measure('pay', () => Promise.resolve(), { timeout: '1m' }));
  check('paid', true);
  record('items', 2);
}

const result = await run({
  load: { iterations: 4, users: { count: 2 } },
  scenarios: [{ name: 'buy', script }],
  thresholds: ['items.sum = 8', 'order: duration.count = 4', 'pay: sent = 4', 'paid: checkRate = 100%'],
});
assert.deepEqual([result.verdict, result.sent], ['Passed', 4]);
assert.deepEqual(result.checks, [{ name: 'paid', passed: 4, failed: 0 }]);

import { beforeAll, expect, test } from 'vitest';
import { install } from '../../environments/cluster.js';
import { cutPower, healNodes, lead, NODES, listNodes, scheduleOn } from '../../environments/nodes.js';
import { expectNewRun, expectSurvived, startLoad } from '../../support/node-loss.js';

// The other node loss tests are in test/suites/nodes. vitest.config.js makes this file run last.

beforeAll(async () => {
  await healNodes();
  await install({ highAvailability: true });
}, 300_000);

test("with highAvailability, a run passes and another starts although the aggregator's node loses power", async () => {
  const [node] = await listNodes('aggregator');
  await lead('aggregator', node);
  // A fourth worker, on the first node, keeps the loss under a tenth of this short run.
  await scheduleOn(['node', ...NODES]);
  const { measure } = await startLoad({ seconds: 115, before: 5, workers: 4 });
  const measured = await measure('a power cut', () => {
    cutPower(node);
    return expectNewRun();
  });
  expectSurvived(measured, 45, 4);
  expect(measured.result.verdict).toBe('Passed');
});

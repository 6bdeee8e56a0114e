import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { install } from '../support/cluster.js';
import { expectNewRun, expectSurvived, expectTold, startLoad } from '../support/node-loss.js';
import { cutPower, drain, healNodes, NODES, place, settled } from '../support/nodes.js';

const HOMES = { aggregator: 'node-1', controller: 'node-2', nats: 'node-3' };

describe('a default install', () => {
  beforeAll(() => healNodes().then(() => install()));
  beforeEach(async () => {
    await healNodes();
    await settled();
    for (const [role, node] of Object.entries(HOMES)) await place(role, node);
  });

  test.each(['aggregator', 'controller'])(
    'outlasts a power cut on the node of a worker and the %s',
    async (role) => {
      const { measure } = await startLoad();
      const measured = await measure(`default, ${role}`, () => {
        cutPower(HOMES[role]);
        return expectNewRun();
      });
      expectSurvived(measured, 120);
      expect(measured.result.reason).toBe('TooMuchLost');
    },
  );

  test("gives Error when NATS's node loses power, and names the node and the cure", async () => {
    const { measure } = await startLoad();
    const measured = await measure('default, NATS', () => cutPower(HOMES.nats));
    expectTold(measured);
    expect(measured.peak).toBeLessThan(1.25);
    expect(measured.result).toMatchObject({
      verdict: 'Error',
      message: expect.stringMatching(/node node-3, which has stopped answering.*highAvailability/),
      notes: [expect.stringContaining('not the totals')],
    });
  });

  test("gives its verdict within 45 s when a worker's node loses power just before the end", async () => {
    for (const role of ['aggregator', 'controller']) await place(role, HOMES.nats);
    const { measure } = await startLoad({ seconds: 60, before: 50 });
    const measured = await measure('default, late', () => cutPower('node-1'));
    expectSurvived(measured, 120);
    expect(measured.result.verdict).toBe('Passed');
  });

  test('loses nothing as each node is drained in turn', async () => {
    const { measure } = await startLoad({ seconds: 120, before: 10 });
    const measured = await measure('default, drains', async () => {
      for (const node of NODES) await drain(node);
    });
    expect(measured).toMatchObject({ uncounted: 0, result: { verdict: 'Passed', lost: { workers: 0 } } });
    expect(measured.peak).toBeLessThan(1.25);
  });
});

import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { install, kubectl, newNamespace } from '../../environments/cluster.js';
import { cutPower, drain, healNodes, NODES, place, scheduleOn, settled } from '../../environments/nodes.js';
import { output } from '../../environments/processes.js';
import { expectNewRun, expectSurvived, expectTold, startLoad } from '../../support/node-loss.js';

describe('when a node loses power while it runs a worker and', () => {
  /**
   * One power cut tests three installations at once. This maps the role that each has on that node to its
   * namespace.
   */
  const HOMES = { aggregator: 'onrush', controller: 'onrush-b', nats: 'onrush-c' };
  const ROLES = Object.keys(HOMES);
  const [served, measured, newRuns] = [{}, {}, {}];

  beforeAll(async () => {
    await healNodes();
    await scheduleOn(['node-2', 'node-3']);
    for (const role of ROLES) served[role] = await newNamespace();
    const installFor = (role) =>
      install({ watchNamespaces: [served[role]], crd: { install: role === 'aggregator' } }, HOMES[role]);
    await Promise.all(ROLES.map(installFor));
    await place('node-1', ROLES, HOMES);

    const loads = await Promise.all(
      ROLES.map((role) => startLoad({ seconds: 145, home: HOMES[role], namespace: served[role] })),
    );
    let [waiting, release] = [ROLES.length, undefined];
    const cut = new Promise((resolve) => (release = resolve)).then(() => cutPower('node-1'));
    const measure = async (role, i) => {
      measured[role] = await loads[i].measure(`default, ${role}`, async () => {
        if (--waiting === 0) release();
        await cut;
        if (role !== 'nats') await (newRuns[role] = expectNewRun(served[role])).catch(() => undefined);
      });
    };
    await Promise.all(ROLES.map(measure));
  }, 600_000);

  afterAll(async () => {
    for (const home of [HOMES.controller, HOMES.nats])
      await output('helm', ['uninstall', 'onrush', '-n', home]);
    await kubectl([
      'delete',
      'namespace',
      '--wait=false',
      HOMES.controller,
      HOMES.nats,
      ...Object.values(served),
    ]);
  });

  describe.each(['aggregator', 'controller'])('the %s,', (role) => {
    test('the full load is restored within 120 s, and the verdict is on time', () => {
      expectSurvived(measured[role], 120);
      expect(measured[role].result.reason).toBe('TooMuchLost');
    });

    test('a new run passes while the node is down', () =>
      expect(newRuns[role]).resolves.toMatchObject({ verdict: 'Passed' }));
  });

  test('NATS, the run is Error, and its message names the node and suggests a fix', () => {
    expectTold(measured.nats);
    expect(measured.nats.peak).toBeLessThan(1.25);
    expect(measured.nats.result).toMatchObject({
      verdict: 'Error',
      message: expect.stringMatching(/node node-1, which has stopped responding.*highAvailability/),
      notes: [expect.stringContaining('not the final totals')],
    });
  });
});

describe('a default install', () => {
  beforeEach(async () => {
    await healNodes();
    await install();
    await settled();
  });

  test('loses nothing as each node is drained in turn', async () => {
    const { measure } = await startLoad({ seconds: 70, before: 5 });
    const measured = await measure('default, drains', async () => {
      for (const node of NODES) await drain(node);
    });
    expect(measured).toMatchObject({ uncounted: 0, result: { verdict: 'Passed', lost: { workers: 0 } } });
    expect(measured.peak).toBeLessThan(1.25);
  });

  test("gives its verdict within 45 s when a worker's node loses power just before the end", async () => {
    await place('node-3', ['aggregator', 'controller', 'nats']);
    const { measure } = await startLoad({ seconds: 40, before: 33 });
    const measured = await measure('default, late', () => cutPower('node-1'));
    expectSurvived(measured, 120);
    expect(measured.result.verdict).toBe('Passed');
  });
});

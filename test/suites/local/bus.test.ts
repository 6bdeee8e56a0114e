import { expect, test } from 'vitest';
import { createWorkerCreds } from '../../../src/bus/keys.js';
import { NatsBus } from '../../../src/bus/nats.js';
import { openRun } from '../../../src/coordinator/coordinator.js';
import { connect, startBus, startRig } from '../../environments/rig.js';
import { startTarget } from '../../environments/target.js';
import { buildDefinition, range } from '../../support/specs.js';

test('two worker processes send each unique row once, and the stored report matches what the target received', async () => {
  const [target, bus] = [await startTarget(), await startBus()];
  const rig = await startRig(bus, {
    target: { url: target.url },
    workers: { batchSize: 2 },
    load: { iterations: 200, users: { count: 4 } },
    data: [{ name: 'rows', inline: `id\n${range(500).join('\n')}`, order: 'unique' }],
    scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.id)' }] }],
  });
  const result = await rig.result;
  expect(result).toMatchObject({ verdict: 'Passed', sent: 200, errors: 0 });
  expect([target.requests.length, new Set(target.paths()).size]).toEqual([200, 200]);
  expect((await bus.store.report('shop', 'test')).result).toEqual(result);
});

test('a NATS with no storage left rejects a run immediately, and accepts it once there is space', async () => {
  const { busClient } = await startBus('jetstream { max_file_store: 40MB }');
  await openRun(busClient.run('first'), buildDefinition({}, 'first'));
  await expect(openRun(busClient.run('second'), buildDefinition({}, 'second'))).rejects.toThrow(
    'insufficient storage',
  );
  await busClient.run('first').destroy();
  await openRun(busClient.run('second'), buildDefinition({}, 'second'));
  expect(await busClient.listRunIds()).toEqual(['second']);
});

test("NATS requires credentials, and a worker's credentials cannot access another run or write its own run's state", async () => {
  const { nats, keys, busClient } = await startBus();
  for (const runId of ['mine', 'theirs']) await openRun(busClient.run(runId), buildDefinition({}, runId));
  await expect(connect({ url: nats.url }, AbortSignal.timeout(300))).rejects.toThrow(/authorization/i);

  const names = busClient.getRunNames('mine');
  const worker = await connect({
    url: nats.url,
    creds: await createWorkerCreds(keys, names, Date.now() + 60_000),
    inboxPrefix: names.inbox,
  });
  const [mine, theirs] = [new NatsBus(worker, names), new NatsBus(worker, busClient.getRunNames('theirs'))];
  await mine.append('{}');
  expect((await mine.read('definition')).value.runId).toBe('mine');
  const forbidden = [
    theirs.read('runState'),
    theirs.append('{}'),
    theirs.write('runState', {}),
    theirs.lease('rows', 1),
    theirs.follow(0, () => 0),
    theirs.destroy(),
    mine.write('runState', {}),
    mine.write('fleetStatus', {}),
    mine.trim(1),
  ];
  expect((await Promise.allSettled(forbidden)).map(({ reason }) => reason?.message)).toEqual(
    forbidden.map(() => expect.stringMatching(/permissions violation/i)),
  );
  expect((await busClient.run('theirs').logState()).last).toBe(0);
});

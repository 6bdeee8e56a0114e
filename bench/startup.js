// Measures the time from process start until the help text is printed, and until a worker reports that it is ready.
import { openRun } from '../dist/coordinator/coordinator.js';
import { CLI, fileWith, GENERATOR_CORE, spread, start, until, WORK } from './harness.js';
import { buildDefinition, NATS, PLAIN, withNats } from './servers.js';

const ROUNDS = 11;

async function measureSeconds(work) {
  const from = performance.now();
  await work();
  return (performance.now() - from) / 1000;
}

async function untilReady(busClient, runId) {
  const bus = busClient.run(runId);
  await openRun(
    bus,
    buildDefinition(runId, { target: { url: PLAIN }, load: { usersPerWorker: 1, runTime: '1s' } }),
  );
  fileWith('channel', busClient.getRunNames(runId).channel);
  let ready = false;
  const unfollow = await bus.follow(0, ({ json }) => (ready ||= JSON.parse(json).state === 'ready'));
  const worker = start(GENERATOR_CORE, ['node', CLI, 'worker'], {
    ONRUSH_WORKER: '0-0',
    ONRUSH_NATS_URL: NATS,
    ONRUSH_ACCESS_DIR: WORK,
  });
  const seconds = await measureSeconds(() => until('the worker', () => ready, 10, 2));
  await worker.stop();
  unfollow();
  return seconds;
}

export const startup = () =>
  withNats(async (busClient) => {
    const [bare, help, worker] = [[], [], []];
    for (let round = 0; round < ROUNDS; round++) {
      bare.push(await measureSeconds(() => start(GENERATOR_CORE, ['node', '-e', '0']).done));
      help.push(await measureSeconds(() => start(GENERATOR_CORE, ['node', CLI, '--help']).done));
      worker.push(await untilReady(busClient, `run${round}`));
    }
    return [
      {
        'Node alone, s': spread(bare),
        '`onrush --help`, s': spread(help),
        'Worker ready, s': spread(worker),
      },
    ];
  });

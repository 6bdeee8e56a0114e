import { afterAll } from 'vitest';
import { Aggregation } from '../../src/aggregator/aggregation.js';
import { Store } from '../../src/aggregator/store.js';
import { NO_LOG } from '../../src/api/log.js';
import { connectNats } from '../../src/bus/connect.js';
import { Hub } from '../../src/bus/hub.js';
import { generateKeys, workerCreds } from '../../src/bus/keys.js';
import { Conductor, openRun } from '../../src/controller/conductor.js';
import { sightingOf } from '../../src/controller/sighting.js';
import { folderWith } from './files.js';
import { startNats } from './nats.js';
import { sleep, startOnrush } from './processes.js';
import { briefOf } from './specs.js';

const over = new AbortController();
const connections = [];
afterAll(async () => {
  over.abort();
  await Promise.all(connections.map((connection) => connection.close()));
});

export async function connect(access, signal = over.signal) {
  const connection = await connectNats(access, NO_LOG, signal);
  connections.push(connection);
  return connection;
}

/** A real nats-server that admits only an installation's keys, and that installation's view of it. */
export async function startBus(config = '') {
  const keys = await generateKeys();
  const nats = await startNats(`${keys['auth.conf']}\n${config}`);
  const hub = new Hub(await connect({ url: nats.url, creds: keys['operator.creds'] }), keys.salt);
  return { nats, keys, hub, store: new Store(hub.archive) };
}

/** Workers as processes of their own, started as the kubelet would start them. */
class ProcessFleet {
  processes = new Map();
  /** Variables for single workers, by name. */
  env = {};
  private sightings = new Map();

  constructor(private readonly shared) {}

  observe() {
    return this.sightings;
  }

  launch(workers) {
    for (const worker of workers.filter((name) => !this.processes.has(name))) {
      const started = startOnrush(['worker'], {
        env: { ...this.shared, ONRUSH_WORKER: worker, ...this.env[worker] },
      });
      this.processes.set(worker, started);
      this.sightings.set(worker, { state: 'running' });
      void started.done.then(({ code }) => {
        const containerStatuses = [{ name: 'worker', state: { terminated: { exitCode: code ?? 137 } } }];
        this.sightings.set(worker, sightingOf({ metadata: {}, status: { containerStatuses } }));
      });
    }
  }

  remove(workers) {
    for (const worker of workers) this.signal(worker, 'SIGTERM');
  }

  signal(worker, name) {
    this.processes.get(worker).child.kill(name);
  }
}

let runs = 0;

/** A run on a real NATS with real worker processes, and no Kubernetes. */
export async function startRig(
  { nats, keys, hub, store },
  fields,
  { silenceLimitMs = 90_000, env = {} } = {},
) {
  const brief = { ...briefOf(fields, `run${++runs}`), silenceLimitMs };
  const [bus, names] = [hub.run(brief.runId), hub.namesOf(brief.runId)];
  const access = folderWith({
    channel: names.channel,
    'worker.creds': await workerCreds(keys, names, Date.now() + 3.6e6),
  });
  const fleet = Object.assign(new ProcessFleet({ ONRUSH_NATS_URL: nats.url, ONRUSH_ACCESS_DIR: access }), {
    env,
  });
  let aggregator;
  const rig = {
    bus,
    fleet,
    controls: { paused: false, loadPercent: 100 },
    standing: undefined,
    /** Undefined if the bus lost the run. */
    result: undefined,
    stopAggregator: () => aggregator.abort(),
    startAggregator() {
      aggregator = new AbortController();
      void new Aggregation({ bus, shelf: store, log: NO_LOG, pollMs: () => 200, listeners: [] }).run(
        AbortSignal.any([aggregator.signal, over.signal]),
      );
    },
  };
  await openRun(bus, brief);
  rig.startAggregator();
  rig.result = (async () => {
    for (; !over.signal.aborted; await sleep(200)) {
      // A new conductor at each turn, as if the controller had restarted between any two.
      rig.standing = await new Conductor(brief, bus, fleet).step(rig.controls).catch(() => ({}));
      if (!rig.standing || rig.standing.final) return rig.standing?.final;
    }
  })();
  return rig;
}

import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { Objm, type ObjectStore } from '@nats-io/obj';
import type { NatsConnection } from '@nats-io/transport-node';
import { within } from '../runtime/waiting.js';
import type { Archive, RunBus } from './bus.js';
import { bucketOf, channelOf, Names } from './names.js';
import { JETSTREAM_OPTIONS, NatsBus } from './nats.js';
import { pack, unpack } from './packing.js';

/** The object store's client waits without end for a transfer that a restart of NATS has cut. */
const TRANSFER_MS = 20_000;

/** An installation's whole bus, as the controller and the aggregator see it. */
export class BusClient {
  connected = true;
  readonly archive: Archive = {
    get: async (name) => {
      const bytes = await this.inStore((store) => store.getBlob(name));
      return bytes ? unpack(bytes) : undefined;
    },
    put: async (name, value) => {
      await this.inStore((store) => store.putBlob({ name }, pack(value)));
    },
    delete: async (name) => {
      await this.inStore(async (store) => (await store.info(name)) && store.delete(name));
    },
    list: async () => {
      const objects = await this.inStore((store) => store.list());
      return objects.map(({ name, mtime }) => ({ name, storedAt: Date.parse(mtime) }));
    },
  };

  constructor(
    private readonly connection: NatsConnection,
    private readonly secret: string,
    private readonly replicas = 1,
  ) {
    void this.followConnection();
  }

  namesOf(runId: string): Names {
    return new Names(channelOf(runId, this.secret));
  }

  run(runId: string): RunBus {
    return new NatsBus(this.connection, this.namesOf(runId), this.replicas);
  }

  /** The runs that have anything on the bus. */
  async runIds(): Promise<string[]> {
    const { streams } = await jetstreamManager(this.connection, JETSTREAM_OPTIONS);
    const found = new Set<string>();
    for await (const stream of streams.names()) found.add(Names.runIdOf(stream, this.secret) ?? '');
    return [...found].filter((runId) => runId !== '');
  }

  private async followConnection(): Promise<void> {
    for await (const { type } of this.connection.status())
      if (type === 'disconnect' || type === 'reconnect') this.connected = type === 'reconnect';
  }

  /** Opens the store afresh each time, which also makes it again after NATS has lost its volume. */
  private async inStore<T>(work: (store: ObjectStore) => Promise<T>): Promise<T> {
    const stores = new Objm(jetstream(this.connection, JETSTREAM_OPTIONS));
    const opened = stores.create(bucketOf(this.secret), { replicas: this.replicas });
    const done = await within(
      TRANSFER_MS,
      opened.then(async (store) => ({ value: await work(store) })),
    );
    if (!done) throw new Error('the object store did not answer');
    return done.value;
  }
}

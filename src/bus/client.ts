import { jetstreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { readDocument } from '../store/documents.js';
import { NatsArchive } from './archive.js';
import type { RunBus } from './bus.js';
import { bucketOf, channelOf, Names } from './names.js';
import { NatsBus } from './nats.js';
import { JETSTREAM_OPTIONS } from './streams.js';

/** The controller's and the aggregator's client for the entire bus of an installation. */
export class BusClient {
  connected = true;
  readonly archive: NatsArchive;

  constructor(
    private readonly connection: NatsConnection,
    private readonly secret: string,
    private readonly replicas = 1,
  ) {
    this.archive = new NatsArchive(connection, bucketOf(secret), replicas);
    void this.followConnection();
  }

  namesOf(runId: string): Names {
    return new Names(channelOf(runId, this.secret));
  }

  run(runId: string): RunBus {
    return new NatsBus(this.connection, this.namesOf(runId), this.replicas, readDocument);
  }

  /** Lists the IDs of the runs that have any data on the bus. */
  async runIds(): Promise<string[]> {
    const { streams } = await jetstreamManager(this.connection, JETSTREAM_OPTIONS);
    const found = new Set<string>();
    for await (const stream of streams.names()) found.add(Names.runIdOf(stream, this.secret) ?? '');
    return [...found].filter((runId) => runId !== '');
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async followConnection(): Promise<void> {
    for await (const { type } of this.connection.status())
      if (type === 'disconnect' || type === 'reconnect') this.connected = type === 'reconnect';
  }
}

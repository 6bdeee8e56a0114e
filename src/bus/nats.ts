import {
  DeliverPolicy,
  DiscardPolicy,
  jetstream,
  JetStreamApiCodes,
  JetStreamApiError,
  jetstreamManager,
  type JetStreamClient,
  type JetStreamManager,
} from '@nats-io/jetstream';
import { headers, type NatsConnection } from '@nats-io/transport-node';
import type { Documents, LogEntry, LogState, RunBus, Stored, Unsubscribe } from './bus.js';
import type { Names } from './names.js';
import { pack, unpack } from './packing.js';

const MIB = 1024 * 1024;
export const JETSTREAM_OPTIONS = { timeout: 3000, checkAPI: false };

function unlessMissing(error: unknown): undefined {
  if (error instanceof JetStreamApiError && error.code === JetStreamApiCodes.StreamNotFound) return undefined;
  throw error;
}

/** A run's bus on NATS: a stream for its reports, one for its documents, and one of counters. */
export class NatsBus implements RunBus {
  private readonly client: JetStreamClient;
  private readonly manager: Promise<JetStreamManager>;

  constructor(
    private readonly connection: NatsConnection,
    private readonly names: Names,
    private readonly replicas = 1,
  ) {
    this.client = jetstream(connection, JETSTREAM_OPTIONS);
    this.manager = jetstreamManager(connection, JETSTREAM_OPTIONS);
  }

  async create(workers: number): Promise<void> {
    const { names } = this;
    const { streams } = await this.manager;
    const shared = { num_replicas: this.replicas, max_msgs_per_subject: 1 };
    await streams.add({
      ...shared,
      name: names.stream('state'),
      subjects: [names.subject('state', '*')],
      allow_direct: true,
    });
    const leases = { name: names.stream('leases'), subjects: [names.subject('leases', '*')] };
    await streams.add({ ...shared, ...leases, allow_msg_counter: true, max_msgs: 100, max_msg_size: 1024 });
    // Last, so that a run that has this stream has all three. When it is full, workers wait: nothing is overwritten.
    await streams.add({
      name: names.stream('reports'),
      subjects: [names.subject('reports')],
      num_replicas: this.replicas,
      discard: DiscardPolicy.New,
      max_bytes: Math.min(512 * MIB, Math.max(32 * MIB, (workers * MIB) / 4)),
    });
  }

  async destroy(): Promise<void> {
    const { streams } = await this.manager;
    for (const stream of this.names.streams) await streams.delete(stream).catch(unlessMissing);
  }

  async logState(): Promise<LogState | undefined> {
    const info = await (await this.manager).streams.info(this.names.stream('reports')).catch(unlessMissing);
    return info && { now: Date.parse(info.ts ?? ''), first: info.state.first_seq, last: info.state.last_seq };
  }

  async read<K extends keyof Documents>(name: K): Promise<Stored<Documents[K]> | undefined> {
    const { direct } = await this.manager;
    const message = await direct.getMessage(this.names.stream('state'), {
      last_by_subj: this.names.documentSubject(name),
    });
    return message ? { value: unpack(message.data) as Documents[K], revision: message.seq } : undefined;
  }

  async write<K extends keyof Documents>(name: K, value: Documents[K], revision?: number): Promise<number> {
    const expect = revision === undefined ? {} : { lastSubjectSequence: revision };
    return (await this.client.publish(this.names.documentSubject(name), pack(value), { expect })).seq;
  }

  async append(json: string): Promise<void> {
    await this.client.publish(this.names.subject('reports'), json);
  }

  async follow(sequence: number, listener: (entry: LogEntry) => void): Promise<Unsubscribe> {
    const from = {
      deliver_policy: DeliverPolicy.StartSequence,
      opt_start_seq: sequence + 1,
      inactive_threshold: 30_000,
    };
    const consumer = await this.client.consumers.get(this.names.stream('reports'), from);
    const messages = await consumer.consume({
      max_messages: 1000,
      callback: (message) => {
        listener({ sequence: message.seq, at: message.time.getTime(), json: message.string() });
      },
    });
    return () => {
      messages.stop();
    };
  }

  async trim(sequence: number): Promise<void> {
    await (await this.manager).streams.purge(this.names.stream('reports'), { seq: sequence + 1 });
  }

  async lease(pool: string, count: number): Promise<number> {
    const increment = headers();
    increment.set('Nats-Incr', `+${count}`);
    const ack = await this.client.publish(this.names.subject('leases', pool), undefined, {
      headers: increment,
    });
    if (!('val' in ack)) throw new Error('NATS keeps no counters: it must be 2.12 or later');
    return Number(ack.val) - count;
  }

  heartbeat(revision: number): void {
    if (!this.connection.isClosed()) this.connection.publish(this.names.heartbeatSubject, String(revision));
  }

  onHeartbeat(listener: (revision: number) => void): Unsubscribe {
    const subscription = this.connection.subscribe(this.names.heartbeatSubject, {
      callback: (error, message) => {
        if (!error) listener(Number(message.string()));
      },
    });
    return () => {
      subscription.unsubscribe();
    };
  }
}

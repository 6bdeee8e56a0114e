import {
  DeliverPolicy,
  DiscardPolicy,
  jetstream,
  jetstreamManager,
  type JetStreamClient,
  type JetStreamManager,
  type StreamConfig,
  type StreamInfo,
} from '@nats-io/jetstream';
import { headers, type NatsConnection } from '@nats-io/transport-node';
import { pause } from '../runtime/waiting.js';
import type { Documents, readDocument } from '../store/documents.js';
import { pack, unpack, type Stored } from '../store/encoding.js';
import { TooLarge, type LogEntry, type LogState, type RunBus, type Unsubscribe } from './bus.js';
import type { BusNames, StreamPart } from './names.js';
import { decodeReport, encodeReport } from './report-encoding.js';
import { asConflict, CODES, JETSTREAM_OPTIONS, MIB, ignoreJetStreamCodes } from './streams.js';

/** The headers of a conditional write count toward `max_payload`. */
const HEADER_BYTES = 128;
/** The space for a run's documents. The largest is the definition, which Kubernetes limits to 1.5 MiB. */
const STATE_BYTES = 4 * MIB;
const LEASES_BYTES = MIB / 8;
/**
 * A newly elected leader can report a stream as missing before it has applied the stream, so check again after this
 * delay.
 */
const CONFIRM_MISSING_MS = 1000;

/**
 * Skips validation, so that workers need not load the schemas. The controller validates a run's documents before it
 * launches any worker.
 */
function trust<K extends keyof Documents>(_name: K, value: unknown): Documents[K] {
  return value as Documents[K];
}

/** A run's bus on NATS. It has one stream for reports, one for documents and one for counters. */
export class NatsBus implements RunBus {
  private readonly client: JetStreamClient;
  private readonly manager: Promise<JetStreamManager>;

  constructor(
    private readonly connection: NatsConnection,
    private readonly names: BusNames,
    private readonly replicas = 1,
    private readonly validate: typeof readDocument = trust,
  ) {
    this.client = jetstream(connection, JETSTREAM_OPTIONS);
    this.manager = jetstreamManager(connection, JETSTREAM_OPTIONS);
  }

  async create(workers: number): Promise<void> {
    const { streams } = await this.manager;
    // A stream that already exists with other settings is used as it is.
    const add = (
      part: StreamPart,
      leaf: string | undefined,
      config: Partial<StreamConfig>,
    ): Promise<unknown> =>
      streams
        .add({
          name: this.names.stream(part),
          subjects: [this.names.subject(part, leaf)],
          num_replicas: this.replicas,
          ...config,
        })
        .catch(ignoreJetStreamCodes(CODES.StreamNameInUse));
    const counters = { allow_msg_counter: true, max_msgs: 100, max_msg_size: 1024 };
    await Promise.all([
      add('state', '*', { max_msgs_per_subject: 1, max_bytes: STATE_BYTES, allow_direct: true }),
      add('leases', '*', { max_msgs_per_subject: 1, max_bytes: LEASES_BYTES, ...counters }),
    ]);
    // Create this stream last, so that a run that has it has all three. When the stream is full, workers wait and
    // nothing is overwritten.
    await add('reports', undefined, {
      discard: DiscardPolicy.New,
      max_bytes: Math.min(512 * MIB, Math.max(32 * MIB, (workers * MIB) / 4)),
    });
  }

  async destroy(): Promise<void> {
    const { streams } = await this.manager;
    for (const stream of this.names.streams)
      await streams.delete(stream).catch(ignoreJetStreamCodes(CODES.StreamNotFound));
  }

  async logState(): Promise<LogState | undefined> {
    const { streams } = await this.manager;
    const readInfo = (): Promise<StreamInfo | undefined> =>
      streams.info(this.names.stream('reports')).catch(ignoreJetStreamCodes(CODES.StreamNotFound));
    let info = await readInfo();
    if (!info && this.connection.info?.cluster) info = await pause(CONFIRM_MISSING_MS).then(readInfo);
    return info && { now: Date.parse(info.ts ?? ''), first: info.state.first_seq, last: info.state.last_seq };
  }

  async read<K extends keyof Documents>(name: K): Promise<Stored<Documents[K]> | undefined> {
    const { direct, streams } = await this.manager;
    // Any replica can serve a direct read, possibly with an old revision. Workers are allowed only direct reads, so
    // they check the revision.
    const message = await (this.replicas > 1 ? streams : direct).getMessage(this.names.stream('state'), {
      last_by_subj: this.names.documentSubject(name),
    });
    return message
      ? { value: this.validate(name, unpack(message.data, name)), revision: message.seq }
      : undefined;
  }

  async write<K extends keyof Documents>(name: K, value: Documents[K], revision?: number): Promise<number> {
    const expect = revision === undefined ? {} : { lastSubjectSequence: revision };
    const subject = this.names.documentSubject(name);
    const [bytes, maxBytes] = [pack(value), this.connection.info?.max_payload ?? Infinity];
    if (bytes.length + HEADER_BYTES > maxBytes) throw new TooLarge(bytes.length + HEADER_BYTES, maxBytes);
    return (await this.client.publish(subject, bytes, { expect }).catch(asConflict(name))).seq;
  }

  async append(json: string): Promise<void> {
    const maxBytes = this.connection.info?.max_payload ?? Infinity;
    const bytes = encodeReport(json, maxBytes);
    if (bytes.length > maxBytes) throw new TooLarge(bytes.length, maxBytes);
    await this.client.publish(this.names.subject('reports'), bytes);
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
        listener({ sequence: message.seq, at: message.time.getTime(), json: decodeReport(message.data) });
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
    if (!('val' in ack)) throw new Error('NATS does not support counters: version 2.12 or later is required');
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

import { createHash, randomUUID } from 'node:crypto';
import { jetstream, jetstreamManager, type JetStreamClient, type JetStreamManager } from '@nats-io/jetstream';
import { Objm, type ObjectStore } from '@nats-io/obj';
import { headers, type NatsConnection } from '@nats-io/transport-node';
import { within } from '../runtime/waiting.js';
import type { Archive } from '../store/archive.js';
import { pack, unpack, type Stored } from '../store/encoding.js';
import { Conflict } from './bus.js';
import { asConflict, CODES, JETSTREAM_OPTIONS, MIB, unless } from './streams.js';

/** The object store's client waits without end for a listing that a restart of NATS has cut. */
const LISTING_MS = 20_000;
const MAX_LEFTOVERS = 100;
const CHUNK_BYTES = 128 * 1024;
/** The archive's size on a NATS that demands one, unless the account's limits are tighter. */
const REQUIRED_MAX_BYTES = 1024 * MIB;

/** An object's description, as NATS's object store has it. */
interface ObjectMeta {
  nuid: string;
  chunks: number;
  mtime: string;
  deleted?: boolean;
}

function paddedBase64Url(bytes: Buffer): string {
  return bytes.toString('base64').replaceAll('+', '-').replaceAll('/', '_');
}

/**
 * The archive, in a NATS object store. Objects are read and written here, in that store's format, since its
 * client is unsafe while a server fails: after a write whose answer is lost it purges chunks that the stored
 * description may point to, and it reads through a consumer that can be placed on the dead server.
 */
export class NatsArchive implements Archive {
  private readonly client: JetStreamClient;
  private readonly manager: Promise<JetStreamManager>;
  private readonly stream: string;
  /** For each name, the chunks of writes whose outcome is unknown. They can go once a later write has succeeded. */
  private readonly leftovers = new Map<string, string[]>();

  constructor(
    private readonly connection: NatsConnection,
    private readonly bucket: string,
    private readonly replicas: number,
  ) {
    this.client = jetstream(connection, JETSTREAM_OPTIONS);
    this.manager = jetstreamManager(connection, JETSTREAM_OPTIONS);
    this.stream = `OBJ_${bucket}`;
  }

  async get(name: string): Promise<Stored<unknown> | undefined> {
    await this.open();
    const meta = await this.metaOf(name);
    if (!meta || meta.value.deleted) return undefined;
    return { value: unpack(await this.bytesOf(name, meta.value), name), revision: meta.revision };
  }

  async put(name: string, value: unknown, revision?: number): Promise<number> {
    const bytes = pack(value);
    await this.open();
    return this.write(name, bytes, { revision, mtime: new Date().toISOString() });
  }

  async delete(name: string): Promise<void> {
    await (await this.open()).delete(name);
  }

  async list(): Promise<{ name: string; storedAt: number }[]> {
    const objects = await within(LISTING_MS, (await this.open()).list());
    if (!objects) throw new Error('the object store did not answer');
    return objects.map(({ name, mtime }) => ({ name, storedAt: Date.parse(mtime) }));
  }

  /** Copies what `source` has and this lacks, or has an older version of, with its time. Resolves to how many. */
  async copyFrom(source: NatsArchive): Promise<number> {
    await this.open();
    let copied = 0;
    for (const { name, storedAt } of await source.list()) {
      const [theirs, ours] = await Promise.all([source.metaOf(name), this.metaOf(name)]);
      if (!theirs || theirs.value.deleted || (ours && Date.parse(ours.value.mtime) >= storedAt)) continue;
      const revision = ours?.value.deleted === false ? ours.revision : 0;
      await this.write(name, await source.bytesOf(name, theirs.value), {
        revision,
        mtime: theirs.value.mtime,
      });
      copied++;
    }
    return copied;
  }

  private chunkSubject(nuid: string): string {
    return `$O.${this.bucket}.C.${nuid}`;
  }

  private metaSubject(name: string): string {
    return `$O.${this.bucket}.M.${paddedBase64Url(Buffer.from(name))}`;
  }

  private async metaOf(name: string): Promise<Stored<ObjectMeta> | undefined> {
    const { streams } = await this.manager;
    const message = await streams.getMessage(this.stream, { last_by_subj: this.metaSubject(name) });
    return message ? { value: message.json<ObjectMeta>(), revision: message.seq } : undefined;
  }

  private async bytesOf(name: string, { nuid, chunks }: ObjectMeta): Promise<Uint8Array> {
    const { streams } = await this.manager;
    const parts: Uint8Array[] = [];
    for (let seq = 1; parts.length < chunks;) {
      const next = { seq, next_by_subj: this.chunkSubject(nuid) };
      const chunk = await streams.getMessage(this.stream, next);
      if (!chunk)
        throw new Error(`${name} was replaced while it was being read, or NATS has lost part of it`);
      parts.push(chunk.data);
      seq = chunk.seq + 1;
    }
    return Buffer.concat(parts);
  }

  private async write(
    name: string,
    bytes: Uint8Array,
    { revision, mtime }: { revision?: number; mtime: string },
  ): Promise<number> {
    const old = await this.metaOf(name);
    if (revision !== undefined && revision !== (old && !old.value.deleted ? old.revision : 0))
      throw new Conflict(name);
    const nuid = randomUUID().replaceAll('-', '');
    const earlier = [...(this.leftovers.get(name) ?? [])];
    const { seq } = await this.send(name, bytes, { nuid, mtime, revision: old?.revision ?? 0 }).catch(
      async (error: unknown) => {
        if (error instanceof Conflict) await this.purge([nuid]);
        else this.leftovers.set(name, [...(this.leftovers.get(name) ?? []), nuid].slice(-MAX_LEFTOVERS));
        throw error;
      },
    );
    this.leftovers.delete(name);
    await this.purge([...earlier, ...(old ? [old.value.nuid] : [])]);
    return seq;
  }

  /** Always conditional, so that a write that arrives late cannot undo a later one. */
  private async send(
    name: string,
    bytes: Uint8Array,
    { nuid, mtime, revision }: { nuid: string; mtime: string; revision: number },
  ): Promise<{ seq: number }> {
    const chunkBytes = Math.min(CHUNK_BYTES, this.connection.info?.max_payload ?? Infinity);
    for (let from = 0; from < bytes.length; from += chunkBytes)
      await this.client.publish(this.chunkSubject(nuid), bytes.subarray(from, from + chunkBytes));
    const meta = {
      name,
      bucket: this.bucket,
      nuid,
      mtime,
      deleted: false,
      options: { max_chunk_size: chunkBytes },
      size: bytes.length,
      chunks: Math.ceil(bytes.length / chunkBytes),
      digest: `SHA-256=${paddedBase64Url(createHash('sha256').update(bytes).digest())}`,
    };
    const replacing = headers();
    replacing.set('Nats-Rollup', 'sub');
    const expect = { lastSubjectSequence: revision };
    return this.client
      .publish(this.metaSubject(name), JSON.stringify(meta), { headers: replacing, expect })
      .catch(asConflict(name));
  }

  /** Chunks that stay only take room. */
  private async purge(nuids: string[]): Promise<void> {
    const { streams } = await this.manager;
    await Promise.allSettled(
      nuids.map((nuid) => streams.purge(this.stream, { filter: this.chunkSubject(nuid) })),
    );
  }

  /** Done for each use, which also makes the store again after NATS has lost its volume. */
  private async open(): Promise<ObjectStore> {
    const { bucket, stream, replicas } = this;
    const [{ streams }, stores] = [await this.manager, new Objm(this.client)];
    const info = await streams.info(stream).catch(unless(CODES.StreamNotFound));
    // If the servers refuse, the store works with the copies that it has.
    if (info && info.config.num_replicas < replicas)
      await streams.update(stream, { num_replicas: replicas }).catch(() => undefined);
    if (info) return stores.open(bucket, false);
    // A size is reserved in full, so none is given unless it is demanded.
    const made = await stores.create(bucket, { replicas }).catch(unless(CODES.MaxBytesRequired));
    return made ?? stores.create(bucket, { replicas, max_bytes: await this.requiredMaxBytes() });
  }

  /** Leaves at least three quarters of the account's storage to runs. */
  private async requiredMaxBytes(): Promise<number> {
    const { replicas } = this;
    const account = await (await this.manager).getAccountInfo();
    const tiers: Record<string, { limits: typeof account.limits } | undefined> = { ...account.tiers };
    const { max_storage, storage_max_stream_bytes } = (tiers[`R${replicas}`] ?? account).limits;
    const bounds = [REQUIRED_MAX_BYTES, max_storage / replicas / 4, storage_max_stream_bytes];
    return Math.floor(Math.min(...bounds.filter((bytes) => bytes > 0)));
  }
}

import type { Documents } from '../store/documents.js';
import type { Stored } from '../store/encoding.js';
import { Conflict, type LogEntry, type LogState, type RunBus, type Unsubscribe } from './bus.js';

/** An in-memory bus for a run in one process. */
export class MemoryBus implements RunBus {
  private readonly documents: { [K in keyof Documents]?: Stored<Documents[K]> } = {};
  private readonly counters = new Map<string, number>();
  private readonly followers = new Set<(entry: LogEntry) => void>();
  private readonly heartbeatListeners = new Set<(revision: number) => void>();
  private log: LogEntry[] = [];
  private last = 0;
  private revision = 0;
  private exists = false;

  /** The default clock follows wall time, but is monotonic. */
  constructor(private readonly now = (): number => Math.round(performance.timeOrigin + performance.now())) {}

  create(): Promise<void> {
    this.exists = true;
    return Promise.resolve();
  }

  destroy(): Promise<void> {
    this.exists = false;
    return Promise.resolve();
  }

  logState(): Promise<LogState | undefined> {
    const first = this.log[0]?.sequence ?? this.last + 1;
    return Promise.resolve(this.exists ? { now: this.now(), first, last: this.last } : undefined);
  }

  read<K extends keyof Documents>(name: K): Promise<Stored<Documents[K]> | undefined> {
    return Promise.resolve(this.documents[name]);
  }

  write<K extends keyof Documents>(name: K, value: Documents[K], revision?: number): Promise<number> {
    if (revision !== undefined && revision !== (this.documents[name]?.revision ?? 0)) {
      return Promise.reject(new Conflict(name));
    }
    Object.assign(this.documents, { [name]: { value, revision: ++this.revision } });
    return Promise.resolve(this.revision);
  }

  append(json: string): Promise<void> {
    const entry = { sequence: ++this.last, at: this.now(), json };
    this.log.push(entry);
    for (const follower of this.followers) follower(entry);
    return Promise.resolve();
  }

  follow(sequence: number, listener: (entry: LogEntry) => void): Promise<Unsubscribe> {
    for (const entry of this.log) if (entry.sequence > sequence) listener(entry);
    this.followers.add(listener);
    return Promise.resolve(() => this.followers.delete(listener));
  }

  trim(sequence: number): Promise<void> {
    this.log = this.log.filter((entry) => entry.sequence > sequence);
    return Promise.resolve();
  }

  lease(pool: string, count: number): Promise<number> {
    const before = this.counters.get(pool) ?? 0;
    this.counters.set(pool, before + count);
    return Promise.resolve(before);
  }

  heartbeat(revision: number): void {
    for (const listener of this.heartbeatListeners) listener(revision);
  }

  onHeartbeat(listener: (revision: number) => void): Unsubscribe {
    this.heartbeatListeners.add(listener);
    return () => this.heartbeatListeners.delete(listener);
  }
}

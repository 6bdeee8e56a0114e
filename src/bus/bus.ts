import type { Documents } from '../store/documents.js';
import type { Stored } from '../store/encoding.js';

export interface LogEntry {
  sequence: number;
  /** Bus time. */
  at: number;
  json: string;
}

export interface LogState {
  /** Bus time. */
  now: number;
  /** The oldest entry still kept, and the newest ever written. */
  first: number;
  last: number;
}

export type Unsubscribe = () => void;

/** Bus time can step back, when another NATS server begins to answer. */
export function isDue(last: number, everyMs: number, now: number): boolean {
  return Math.abs(now - last) >= everyMs;
}

/** A conditional write was refused. */
export class Conflict extends Error {
  override name = 'Conflict';

  constructor(what: string) {
    super(`the ${what} has changed since it was read`);
  }
}

/** An entry is larger than the bus takes. Trying again cannot help. */
export class TooLarge extends Error {
  override name = 'TooLarge';

  constructor(
    readonly bytes: number,
    readonly maxBytes: number,
  ) {
    super(`${bytes} bytes are over NATS's max_payload of ${maxBytes}`);
  }
}

/** One run's part of the bus. Every promise rejects when the bus cannot be reached or has no room. */
export interface RunBus {
  /** Makes room for a run. Doing so again changes nothing. */
  create(workers: number): Promise<void>;
  destroy(): Promise<void>;
  /** Undefined if the bus answers that it has no such run. */
  logState(): Promise<LogState | undefined>;

  /** May reject with UnreadableData. */
  read<K extends keyof Documents>(name: K): Promise<Stored<Documents[K]> | undefined>;
  /** With `revision`, rejects with a Conflict unless that is the latest; zero means that there is none yet. */
  write<K extends keyof Documents>(name: K, value: Documents[K], revision?: number): Promise<number>;

  /** Resolves once the entry is stored. May reject with TooLarge. */
  append(json: string): Promise<void>;
  /** Hands over the entries after `sequence`, in order, as they come. */
  follow(sequence: number, listener: (entry: LogEntry) => void): Promise<Unsubscribe>;
  /** Forgets the entries up to and including `sequence`. */
  trim(sequence: number): Promise<void>;

  /** Advances a counter by `count`, and resolves to its value before. */
  lease(pool: string, count: number): Promise<number>;

  /** Tells the workers that the run is still supervised, and which revision of its state is the latest. May be lost. */
  heartbeat(revision: number): void;
  onHeartbeat(listener: (revision: number) => void): Unsubscribe;
}

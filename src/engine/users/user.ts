import type { Range } from '../../api/grammar/duration.js';
import type { Failure } from '../../net/failure.js';
import type { Row } from '../data/row.js';
import type { RequestSample } from '../recording/sample.js';
import type { CaptureScope, LinkBase } from '../templates/template.js';
import type { WorkerContext } from './context.js';

export function drawFrom({ minMs, maxMs }: Range): number {
  return minMs + Math.random() * (maxMs - minMs);
}

/** What one protocol keeps for a user between requests, such as idle connections and cookies. */
export interface UserSession {
  /** Ends every request in flight with `failure`. */
  abort(failure: Failure): void;
  /** Closes the idle connections. The session can still be used. */
  close(): void;
}

export interface SessionFactory<Own extends UserSession> {
  createSession(): Own;
}

/** A connection that one step or call opens and later ones use, such as a socket that carries messages. */
export interface HeldConnection {
  /** Whether a step or `countLoss` has found it closed. */
  readonly spent: boolean;
  readonly closedByUser: boolean;
  /** Ends every action on it with `failure`. */
  abort(failure: Failure): void;
  /** Counts an error if it was lost and no step has found that. Returns whether it counted one. */
  countLoss(): boolean;
  /** Closes it in good order, without waiting. */
  release(): void;
}

/** A virtual user. */
export class User implements CaptureScope {
  iteration = -1;
  rows: Record<string, Row | undefined> = {};
  vars: Record<string, unknown> | undefined;
  capturedFrom: Record<string, LinkBase | undefined> | undefined;
  /** Whether it is in an iteration. */
  busy = false;
  /** Whether it has been set up, and has begun an iteration. */
  hasBegun = false;
  /** The time that it has spent waiting for the target, since an open load last took this figure. */
  waitedMs = 0;
  /** The connection that its steps use. */
  connection: HeldConnection | undefined;
  /** All its held connections that have not closed, including a script's. */
  connections: Set<HeldConnection> | undefined;
  private sessions = new Map<SessionFactory<UserSession>, UserSession>();
  /** When its latest wait for the target ended. */
  private waitedUntil = 0;
  /** Ends its sleeps. A script may have more than one. */
  private sleeps: Set<() => void> | undefined;

  constructor(
    readonly id: number,
    readonly shared: WorkerContext,
  ) {}

  /** Returns the user's session with `factory`, which is created on first use. */
  getSession<Own extends UserSession>(factory: SessionFactory<Own>): Own {
    let session = this.sessions.get(factory) as Own | undefined;
    if (!session) this.sessions.set(factory, (session = factory.createSession()));
    return session;
  }

  closeSessions(): void {
    for (const session of this.sessions.values()) session.close();
  }

  /** Adds the wait for a response that has just ended to `waitedMs`. Waits that overlap count once. */
  noteResponse({
    latencyMs,
    firstByteMs,
    timedFrom,
  }: Pick<RequestSample, 'latencyMs' | 'firstByteMs' | 'timedFrom'>): void {
    // A step that `receive.for` ends is long by design, and has waited only for its headers.
    const ms = latencyMs ?? firstByteMs;
    if (ms === undefined) return;
    const endedAt = timedFrom === undefined ? this.shared.clock.now() : timedFrom + ms;
    if (endedAt <= this.waitedUntil) return;
    this.waitedMs += Math.min(ms, endedAt - this.waitedUntil);
    this.waitedUntil = endedAt;
  }

  /** Runs `work` with no cookies and no connections, and then takes up its own again. */
  async asNewVisitor<T>(work: () => Promise<T>): Promise<T> {
    const own = this.sessions;
    this.sessions = new Map();
    try {
      return await work();
    } finally {
      this.closeSessions();
      this.sessions = own;
    }
  }

  /** Ends all that it has in flight with `failure`. */
  abort(failure: Failure): void {
    for (const open of [...this.sessions.values(), ...(this.connections ?? [])]) open.abort(failure);
  }

  disconnect(): void {
    this.closeSessions();
    for (const connection of this.connections ?? []) connection.release();
  }

  /** Resolves after `ms`, or at `wake`; at once after a stop. */
  sleep(ms: number): Promise<void> {
    if (this.shared.barrier.stopped) return Promise.resolve();
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Calls `onEnd` after `ms`, or at `wake`. Returns the way to cancel that. */
  after(ms: number, onEnd: () => void): () => void {
    const cancel = (): void => {
      cancelTimer();
      this.sleeps?.delete(end);
    };
    const end = (): void => {
      cancel();
      onEnd();
    };
    const cancelTimer = this.shared.clock.after(Math.round(ms), end);
    (this.sleeps ??= new Set()).add(end);
    return cancel;
  }

  wake(): void {
    for (const end of this.sleeps ?? []) end();
  }
}

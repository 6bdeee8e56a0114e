import type { Range } from '../../api/grammar/duration.js';
import type { Failure } from '../../net/failure.js';
import type { Row } from '../data/row.js';
import type { RequestSample } from '../recording/sample.js';
import type { CaptureScope, LinkBase } from '../templates/template.js';
import type { WorkerContext } from './context.js';

export function drawFrom({ minMs, maxMs }: Range): number {
  return minMs + Math.random() * (maxMs - minMs);
}

/** The state that one protocol keeps for a user between requests, such as idle connections and cookies. */
export interface UserSession {
  /** Ends every request in flight with `failure`. */
  abort(failure: Failure): void;
  /** Closes the idle connections. The session can still be used. */
  close(): void;
}

export interface SessionFactory<Own extends UserSession> {
  createSession(): Own;
}

/** A connection that one step or call opens and later steps or calls use, such as a socket that carries messages. */
export interface HeldConnection {
  /** Whether a step or `countLoss` has found the connection closed. */
  readonly spent: boolean;
  readonly closedByUser: boolean;
  /** Ends every action on the connection with `failure`. */
  abort(failure: Failure): void;
  /** Counts an error if the connection was lost and no step has noticed. Returns whether it counted an error. */
  countLoss(): boolean;
  /** Closes the connection gracefully, without waiting. */
  release(): void;
}

/** A virtual user. */
export class User implements CaptureScope {
  iteration = -1;
  /** The number of the current iteration in its load. If the load has one scenario, it is unique in the fleet. */
  iterationInLoad = 0;
  rows: Record<string, Row | undefined> = {};
  vars: Record<string, unknown> | undefined;
  capturedFrom: Record<string, LinkBase | undefined> | undefined;
  /** Whether the user is running an iteration. */
  busy = false;
  /** Whether the user has been set up and has started an iteration. */
  hasBegun = false;
  /** The time that the user has spent waiting for the target since the open pacer last reset this field. */
  waitedMs = 0;
  /** The connection that the user's steps use. */
  connection: HeldConnection | undefined;
  /** All of the user's held connections that are still open, including those that a script opened. */
  connections: Set<HeldConnection> | undefined;
  private sessions = new Map<SessionFactory<UserSession>, UserSession>();
  /** The time at which the user's latest wait for the target ended. */
  private waitedUntil = 0;
  /** The functions that end the user's sleeps. A script may have several sleeps at once. */
  private sleeps: Set<() => void> | undefined;
  /** The duration of each shield that is in use. The branches of a parallel flow each have their own. */
  private shields: number[] | undefined;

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

  /** Leaves the user with only the variables of `spec.setupRun`. */
  resetVariables(): void {
    const { runVariables } = this.shared;
    this.vars = runVariables && Object.assign({}, runVariables.vars);
    this.capturedFrom = runVariables && Object.assign({}, runVariables.capturedFrom);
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
    // A step that is ended by `receive.for` is long by design, so only the wait for its headers counts.
    const ms = latencyMs ?? firstByteMs;
    if (ms === undefined) return;
    const endedAt = timedFrom === undefined ? this.shared.clock.now() : timedFrom + ms;
    if (endedAt <= this.waitedUntil) return;
    this.waitedMs += Math.min(ms, endedAt - this.waitedUntil);
    this.waitedUntil = endedAt;
  }

  /** Runs `work` with no cookies and no connections, and then restores the user's own. */
  async runAsNewVisitor<T>(work: () => Promise<T>): Promise<T> {
    const own = this.sessions;
    this.sessions = new Map();
    try {
      return await work();
    } finally {
      this.closeSessions();
      this.sessions = own;
    }
  }

  /** How long after an interruption the user's requests in flight may continue. */
  get shieldedMs(): number {
    return Math.max(0, ...(this.shields ?? []));
  }

  /** Runs `work`, whose requests may continue until `ms` after an interruption. */
  async shield<T>(ms: number, work: () => Promise<T>): Promise<T> {
    const shields = (this.shields ??= []);
    shields.push(ms);
    try {
      return await work();
    } finally {
      shields.splice(shields.indexOf(ms), 1);
    }
  }

  /** Ends everything that the user has in flight with `failure`. */
  abort(failure: Failure): void {
    for (const open of [...this.sessions.values(), ...(this.connections ?? [])]) open.abort(failure);
  }

  disconnect(): void {
    this.closeSessions();
    for (const connection of this.connections ?? []) connection.release();
  }

  /** Resolves after `ms`, or when `wake` is called. After a stop, resolves immediately. */
  sleep(ms: number): Promise<void> {
    if (this.shared.barrier.stopped) return Promise.resolve();
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Calls `onEnd` after `ms`, or when `wake` is called. Returns a function that cancels the call. */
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
    // A sleep that ends may start another, which must not be ended too.
    for (const end of [...(this.sleeps ?? [])]) if (this.sleeps?.has(end)) end();
  }
}

import { MAX_TIMER_MS, type Range } from '../../api/grammar/duration.js';
import type { Failure } from '../../net/failure.js';
import { Session } from '../../protocols/http/session/session.js';
import type { UserSocket } from '../../protocols/websocket/socket.js';
import type { Row } from '../data/row.js';
import type { Attempt } from '../recording/attempt.js';
import type { LinkBase } from '../requests/answer.js';
import type { Scope } from '../templates/template.js';
import type { WorkerContext } from './context.js';

export function drawFrom({ minMs, maxMs }: Range): number {
  return minMs + Math.random() * (maxMs - minMs);
}

/** A virtual user. */
export class User implements Scope {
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
  session: Session;
  /** The WebSocket that its steps use. */
  socket: UserSocket | undefined;
  /** All its WebSockets that have not closed, a script's too. */
  sockets: Set<UserSocket> | undefined;
  /** When its latest wait for the target ended, by `performance.now()`. */
  private waitedUntil = 0;
  /** Ends its sleeps. A script may have more than one. */
  private sleeps: Set<() => void> | undefined;

  constructor(
    readonly id: number,
    readonly shared: WorkerContext,
  ) {
    this.session = new Session(shared.network);
  }

  /** Adds the wait for a response that has just ended to `waitedMs`. Waits that overlap count once. */
  noteResponse({
    latencyMs,
    firstByteMs,
    timedFrom,
  }: Pick<Attempt, 'latencyMs' | 'firstByteMs' | 'timedFrom'>): void {
    // A step that `receive.for` ends is long by design, and has waited only for its headers.
    const ms = latencyMs ?? firstByteMs;
    if (ms === undefined) return;
    const endedAt = timedFrom === undefined ? performance.now() : timedFrom + ms;
    if (endedAt <= this.waitedUntil) return;
    this.waitedMs += Math.min(ms, endedAt - this.waitedUntil);
    this.waitedUntil = endedAt;
  }

  /** Runs `work` with no cookies and no connections, and then takes up its own again. */
  async asNewVisitor<T>(work: () => Promise<T>): Promise<T> {
    const own = this.session;
    this.session = new Session(this.shared.network);
    try {
      return await work();
    } finally {
      this.session.close();
      this.session = own;
    }
  }

  /** Ends all that it has in flight with `failure`. */
  abort(failure: Failure): void {
    this.session.abort(failure);
    for (const socket of this.sockets ?? []) socket.abort(failure);
  }

  /** Closes its connections and its sockets. */
  disconnect(): void {
    this.session.close();
    for (const socket of this.sockets ?? []) socket.release();
  }

  /** Resolves after `ms`, or at `wake`; at once after a stop. */
  sleep(ms: number): Promise<void> {
    if (this.shared.barrier.stopped) return Promise.resolve();
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Calls `onEnd` after `ms`, or at `wake`. Returns the way to cancel that. */
  after(ms: number, onEnd: () => void): () => void {
    const cancel = (): void => {
      clearTimeout(timer);
      this.sleeps?.delete(end);
    };
    const end = (): void => {
      cancel();
      onEnd();
    };
    const timer = setTimeout(end, Math.min(MAX_TIMER_MS, Math.round(ms)));
    (this.sleeps ??= new Set()).add(end);
    return cancel;
  }

  wake(): void {
    for (const end of this.sleeps ?? []) end();
  }
}

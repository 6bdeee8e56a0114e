import { once } from 'node:events';
import type { RunBus } from '../bus/bus.js';
import {
  getMonotonicTime,
  type WorkerAssignment,
  type EngineCommand,
  type ReportBody,
} from '../engine/lifecycle/messages.js';
import type { RunState } from '../plan/run-state.js';
import { getErrorMessage } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { pause, awaitWithin } from '../runtime/waiting.js';
import type { Exit } from '../stats/report.js';
import { BusClock } from './clock.js';
import type { EngineHost, HostEvent } from './host.js';
import { Outbox } from './outbox.js';

/** How a worker ended. Unless the worker crashed or was cut off, the bus has stored its last report. */
export interface WorkerExit {
  how: Exit | 'crashed';
  message: string;
}

export interface SupervisorOptions {
  assignment: WorkerAssignment;
  bus: RunBus;
  host: EngineHost;
  log: Log;
  /** Writes lines of the request log, and resolves when it can accept more. */
  writeLog?: (text: string) => Promise<void>;
}

const TICK_MS = 1000;
/** The number of seconds without an event from the engine after which its thread is considered stuck. */
const STUCK_AFTER = { loading: 10, preparing: 60, ending: 5 };
const CLOCK_SYNC_TICKS = 60;
/** How long a worker that is cut off keeps trying to deliver its reports. */
const LAST_TRY_MS = 20_000;
const LOG_DRAIN_MS = 5000;
const READ_TRIES = 10;
const READ_RETRY_MS = 20;

/**
 * Passes the run state from the bus to an engine, and the engine's reports to the bus. Stops the load if either cannot
 * be confirmed.
 */
export class Supervisor {
  /** The latest values of `setupRun`, if this worker ran that hook. */
  setupValues: WorkerAssignment['setupValues'];
  private readonly finished = new AbortController();
  private readonly engineEnded = new AbortController();
  private readonly outbox: Outbox;
  private readonly clock: BusClock;
  private readonly silenceLimitMs: number;
  private command: ((command: EngineCommand) => void) | undefined;
  private runState: RunState | undefined;
  private revision = 0;
  private fetching: number | undefined;
  /** The last time that the run state was confirmed to be the latest. */
  private confirmedAt = getMonotonicTime();
  private last: ReportBody = { state: 'preparing' };
  private quietTicks = 0;
  private crash: string | undefined;
  private stopping: Exit | undefined;
  private runIsGone = false;
  private isolated = false;
  private busFailed = false;
  private logWritten = Promise.resolve();

  constructor(private readonly options: SupervisorOptions) {
    const { bus, assignment } = options;
    this.silenceLimitMs = assignment.definition.silenceLimitMs;
    this.clock = new BusClock(bus);
    this.outbox = new Outbox(bus, assignment.worker, this.finished.signal, (error) => {
      if (!this.busFailed)
        options.log.warn({ error: getErrorMessage(error) }, 'a report is waiting for NATS');
      this.busFailed = true;
    });
  }

  /** Tells the engine to stop immediately and report what it has recorded. */
  stop(exit: Exit): void {
    this.stopping ??= exit;
    this.command?.({ type: 'stop', exit });
  }

  async run(): Promise<WorkerExit> {
    const { bus, host, assignment } = this.options;
    const unsubscribe = bus.onHeartbeat((revision) => void this.catchUp(revision));
    const ticking = this.tick();
    try {
      while (Number.isNaN(this.clock.offset) && !this.givenUp)
        if (!(await this.syncClock())) await pause(250);
      if (!this.givenUp) {
        this.command = host.start(assignment, this.onEvent.bind(this));
        this.sendClock();
        if (this.runState) this.command({ type: 'runState', runState: this.runState });
        if (this.stopping) this.stop(this.stopping);
        if (!this.runState) await this.catchUp();
        if (!this.engineEnded.signal.aborted) await once(this.engineEnded.signal, 'abort');
      }
      while (!this.outbox.empty && !this.givenUp) await pause(10);
      await awaitWithin(LOG_DRAIN_MS, this.logWritten);
      return this.describeExit();
    } finally {
      unsubscribe();
      this.finished.abort();
      await ticking;
    }
  }

  private get givenUp(): boolean {
    return (
      this.runIsGone || getMonotonicTime() > this.outbox.acknowledgedAt + this.silenceLimitMs + LAST_TRY_MS
    );
  }

  private describeExit(): WorkerExit {
    if (this.crash !== undefined) return { how: 'crashed', message: this.crash };
    const { exit, failure } = this.last;
    if (exit && exit !== 'cutOff' && this.outbox.empty)
      return { how: exit, message: failure?.message ?? exit };
    const message = this.runIsGone
      ? 'found that NATS no longer has its run'
      : 'lost contact and stopped itself';
    return { how: 'cutOff', message };
  }

  private onEvent(event: HostEvent): void {
    this.quietTicks = 0;
    if (this.last.state === 'done' || this.isolated) return;
    if (event.type === 'crashed' || (event.type === 'report' && event.body.state === 'done'))
      this.engineEnded.abort();
    if (event.type === 'report' && event.body.setup)
      this.setupValues = event.body.setup.values ?? event.body.setup.partial;
    if (event.type === 'crashed') this.crash = event.message;
    else if (event.type === 'isolated') void this.withdraw(event.respondedAt);
    else if (event.type === 'lease') void this.lease(event.id, event.pool, event.count);
    else if (event.type === 'report') this.outbox.post((this.last = event.body));
    else {
      this.logWritten = this.logWritten.then(async () => {
        await this.options.writeLog?.(event.text);
        this.command?.({ type: 'logged' });
      });
    }
  }

  /**
   * Watches the engine. It counts timer ticks instead of elapsed time, so that the engine is not considered stuck when
   * the entire process was frozen.
   */
  private async tick(): Promise<void> {
    for (let ticks = 1; await pause(TICK_MS, this.finished.signal); ticks++) {
      if (this.busFailed || ticks % CLOCK_SYNC_TICKS === 0) void this.syncClock();
      if (!this.command || this.engineEnded.signal.aborted || this.isolated) continue;
      this.sendClock();
      const ending =
        this.runState?.ending !== undefined && !this.runState.teardown && !this.runState.observing;
      const stage = this.last.state === 'preparing' ? 'preparing' : 'loading';
      const limit = STUCK_AFTER[ending || this.stopping ? 'ending' : stage];
      if (++this.quietTicks > limit) await this.killStuck(limit);
      else if (this.quietTicks > 2) this.outbox.post({ state: this.last.state });
    }
  }

  private async killStuck(seconds: number): Promise<void> {
    const message = `A worker's thread was blocked for ${seconds}s. Look for a loop in a script that never ends or never awaits, or a regular expression with catastrophic backtracking`;
    this.onEvent({
      type: 'report',
      body: { state: 'done', exit: 'failed', failure: { reason: 'WorkerStuck', message } },
    });
    await this.options.host.kill('shared its thread with a worker that was stuck');
  }

  /**
   * Ends the worker as a power failure would. Nothing more is sent, and the time since the target's last response is
   * not reported.
   */
  private async withdraw(respondedAt: number): Promise<void> {
    this.isolated = true;
    this.options.log.warn({}, 'neither NATS nor the target can be reached');
    this.outbox.discardSince(respondedAt);
    await this.options.host.kill('shared its thread with a worker that was cut off');
    this.engineEnded.abort();
  }

  private sendClock(): void {
    const { acknowledgedAt } = this.outbox;
    const goodUntil = Math.min(this.confirmedAt, acknowledgedAt) + this.silenceLimitMs;
    this.command?.({ type: 'clock', busOffset: this.clock.offset, goodUntil, acknowledgedAt });
  }

  private async syncClock(): Promise<boolean> {
    this.busFailed = false;
    try {
      this.runIsGone = !(await this.clock.sync());
      if (this.runIsGone) this.stop('cutOff');
      return true;
    } catch (error) {
      this.busFailed ||= !this.command;
      this.options.log.warn({ error: getErrorMessage(error) }, 'NATS is unreachable');
      return false;
    }
  }

  /** Fetches the run state at `revision` or later. Without `revision`, any newer run state is accepted. */
  private async catchUp(revision?: number): Promise<void> {
    const wanted = revision ?? this.revision + 1;
    if (revision !== undefined && revision <= this.revision) this.confirmedAt = getMonotonicTime();
    if (wanted <= this.revision || wanted === this.fetching) return;
    this.fetching = wanted;
    // A lagging replica may return an older revision. If every try fails, the next heartbeat starts again.
    for (let tries = 0; tries < READ_TRIES && this.revision < wanted; tries++) {
      if (tries > 0) await pause(READ_RETRY_MS);
      const requestedAt = getMonotonicTime();
      const stored = await this.options.bus.read('runState').catch(() => undefined);
      if (!stored) break;
      if (stored.revision <= this.revision) continue;
      ({ revision: this.revision, value: this.runState } = stored);
      if (stored.revision >= wanted) this.confirmedAt = Math.max(this.confirmedAt, requestedAt);
      this.command?.({ type: 'runState', runState: stored.value });
    }
    this.fetching = undefined;
  }

  /** Requests a lease, and retries if the response is lost. The lost block is never used, which is the safe outcome. */
  private async lease(id: number, pool: string, count: number): Promise<void> {
    do {
      const first = await this.options.bus.lease(pool, count).catch(() => undefined);
      if (first === undefined) continue;
      this.command?.({ type: 'leased', id, first });
      return;
    } while (await pause(250, this.finished.signal));
  }
}

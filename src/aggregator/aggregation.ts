import { messageOf } from '../api/errors.js';
import type { Log } from '../api/log.js';
import type { FinalResult, Result } from '../api/result.js';
import { pause } from '../api/waiting.js';
import type { LogState, RunBus, Unsubscribe } from '../bus/bus.js';
import { NO_FINDINGS, type Findings } from '../plan/findings.js';
import type { Brief, Orders } from '../plan/orders.js';
import type { RunView } from '../report/view.js';
import { Ledger, type Checkpoint } from './ledger.js';
import type { Period } from './periods.js';
import { finalResult, liveResult, viewOf } from './result.js';

/** What a run's aggregation keeps outside its own memory. */
export interface Shelf {
  loadCheckpoint(brief: Brief): Promise<Checkpoint | undefined>;
  saveCheckpoint(brief: Brief, checkpoint: Checkpoint): Promise<void>;
  baselineFor(brief: Brief): Promise<Result | undefined>;
  /** Stores a finished run. Doing so again changes nothing. */
  keep(brief: Brief, view: RunView, asBaseline: boolean): Promise<void>;
}

/** Hears of each period as it ends. It must return at once: it runs between reports. */
export type Listener = (period: Period, ledger: Ledger) => void;

export interface AggregationOptions {
  bus: RunBus;
  shelf: Shelf;
  log: Log;
  pollMs: () => number;
  listeners: Listener[];
}

const CHECKPOINT_MS = 5000;
const PULSE_MS = 1000;
/** A reader that stays behind the log without moving has lost its consumer, as it does when NATS restarts. */
const STALLED_MS = 1500;

/** Follows one run's log, from wherever the last checkpoint left it, until the run has its result. */
export class Aggregation {
  ledger: Ledger | undefined;
  final: FinalResult | undefined;
  /** Whether the ledger has caught up with the log since this process began. Before that its totals are old. */
  current = false;
  private orders: Orders | undefined;
  private unfollow: Unsubscribe | undefined;
  private published = '';
  private checkpointed = { sequence: 0, at: 0 };
  private pulsedAt = 0;
  private complaint = '';

  constructor(private readonly options: AggregationOptions) {}

  result(): Result | undefined {
    return (
      this.final ??
      (this.ledger && this.orders && this.current ? liveResult(this.ledger, this.orders) : undefined)
    );
  }

  view(): RunView | undefined {
    const result = this.result();
    return this.ledger && result && viewOf(this.ledger, result);
  }

  /** Resolves when the result is on the bus, the run is gone from it, or `signal` aborts. Outages are waited out. */
  async run(signal: AbortSignal): Promise<void> {
    const { log, pollMs } = this.options;
    try {
      do {
        try {
          if (await this.step(signal)) return;
          this.complaint = '';
        } catch (error) {
          if (messageOf(error) !== this.complaint)
            log.warn({ runId: this.ledger?.brief.runId, error: messageOf(error) }, 'aggregation is held up');
          this.complaint = messageOf(error);
        }
      } while (await pause(pollMs(), signal));
    } finally {
      this.unfollow?.();
    }
  }

  private async step(signal: AbortSignal): Promise<boolean> {
    const { bus } = this.options;
    // Orders first: whatever was in the log when the run closed is then within `state`.
    const orders = await bus.read('orders').catch(() => undefined);
    const state = await bus.state();
    if (!state) return true;
    if (!orders) return false;
    const ledger = (this.ledger ??= await this.open(state));
    if (state.now - this.pulsedAt >= PULSE_MS) {
      bus.pulse(orders.revision);
      this.pulsedAt = state.now;
    }
    if (!this.final) await this.catchUp(ledger, state, signal);
    this.orders = orders.value;
    this.current = true;
    const findings = ledger.review(orders.value);
    if (orders.value.closedAt !== undefined) this.final ??= await this.finish(ledger, orders.value);
    await this.publish({ ...findings, final: this.final });
    if (!this.final && state.now - this.checkpointed.at >= CHECKPOINT_MS)
      await this.checkpoint(ledger, state.now);
    return this.final !== undefined;
  }

  private async open(state: LogState): Promise<Ledger> {
    const { bus, shelf, listeners } = this.options;
    const brief = (await bus.read('brief'))?.value;
    if (!brief) throw new Error('the run has orders and no brief');
    const checkpoint = await shelf.loadCheckpoint(brief);
    const ledger = new Ledger(brief, checkpoint);
    if (!checkpoint) {
      ledger.baseline = await shelf.baselineFor(brief);
      // Fixes the baseline now. After a restart, the latest might be this very run.
      await shelf.saveCheckpoint(brief, ledger.checkpoint());
    }
    if (!ledger.baseline && brief.spec.baseline?.required) {
      ledger.note({
        reason: 'BaselineMissing',
        message:
          'baseline.required is set, and there is no baseline: run once without it, or name the right key or runId',
      });
    }
    // What the controller has already been told stands.
    const { alarm, levels = [] } = (await bus.read('findings'))?.value ?? NO_FINDINGS;
    if (alarm) ledger.note(alarm);
    if (ledger.levels && levels.length > ledger.levels.judged.length) ledger.levels.judged = levels;
    ledger.periods.onPeriod = (period): void => {
      if (this.current) for (const listener of listeners) listener(period, ledger);
    };
    this.checkpointed = { sequence: ledger.sequence, at: state.now };
    return ledger;
  }

  private async catchUp(ledger: Ledger, { first, last, now }: LogState, signal: AbortSignal): Promise<void> {
    if (first > ledger.sequence + 1 && ledger.sequence < last) {
      ledger.note({
        reason: 'ResultsLost',
        message: "NATS lost part of the run's reports, so the totals are not whole",
      });
      ledger.sequence = first - 1;
    }
    let moved = { sequence: ledger.sequence, at: performance.now() };
    while (!this.unfollow || ledger.sequence < last) {
      this.unfollow ??= await this.options.bus.follow(ledger.sequence, ledger.apply.bind(ledger));
      if (ledger.sequence > moved.sequence) moved = { sequence: ledger.sequence, at: performance.now() };
      if (performance.now() - moved.at > STALLED_MS || !(await pause(5, signal))) {
        this.unfollow();
        this.unfollow = undefined;
        throw new Error('the log is not arriving');
      }
    }
    ledger.settle(now);
  }

  private async finish(ledger: Ledger, orders: Orders): Promise<FinalResult> {
    this.unfollow?.();
    const result = finalResult(ledger, orders);
    try {
      await this.options.shelf.keep(
        ledger.brief,
        viewOf(ledger, result),
        result.verdict === 'Passed' && !orders.adjusted,
      );
      return result;
    } catch (error) {
      return {
        ...result,
        notes: [...result.notes, `The report could not be stored, nor made a baseline: ${messageOf(error)}.`],
      };
    }
  }

  private async publish(findings: Findings): Promise<void> {
    const text = JSON.stringify(findings);
    if (text !== this.published) await this.options.bus.write('findings', findings);
    this.published = text;
  }

  private async checkpoint(ledger: Ledger, now: number): Promise<void> {
    const checkpoint = ledger.checkpoint();
    this.checkpointed.at = now;
    if (checkpoint.sequence === this.checkpointed.sequence) return;
    // A copy, since reports go on being applied while it is stored.
    await this.options.shelf.saveCheckpoint(ledger.brief, structuredClone(checkpoint));
    // One checkpoint behind, so that the log still reaches back to the one before if this is lost.
    await this.options.bus.trim(this.checkpointed.sequence);
    this.checkpointed.sequence = checkpoint.sequence;
  }
}

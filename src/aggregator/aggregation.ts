import { messageOf } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import type { FinalResult, Result } from '../api/result/result.js';
import { pause } from '../runtime/waiting.js';
import type { LogState, RunBus, Unsubscribe } from '../bus/bus.js';
import { EMPTY_FLEET_STATUS, type FleetStatus } from '../plan/fleet-status.js';
import type { RunDefinition, RunState } from '../plan/run-state.js';
import type { RunView } from '../report/view.js';
import { Accumulator, type Checkpoint } from './accumulator.js';
import { whyNotBaseline } from './notes.js';
import type { Period } from './periods.js';
import { finalResult, liveResult, viewOf } from './result.js';

/** What a run's aggregation keeps outside its own memory. */
export interface ResultStore {
  loadCheckpoint(definition: RunDefinition): Promise<Checkpoint | undefined>;
  saveCheckpoint(definition: RunDefinition, checkpoint: Checkpoint): Promise<void>;
  baselineFor(definition: RunDefinition): Promise<Result | undefined>;
  /** Stores a finished run. Doing so again changes nothing. */
  keep(definition: RunDefinition, view: RunView, asBaseline: boolean): Promise<void>;
}

/** Hears of each period as it ends. It must return at once: it runs between reports. */
export type Listener = (period: Period, accumulator: Accumulator) => void;

export interface AggregationOptions {
  bus: RunBus;
  resultStore: ResultStore;
  log: Log;
  pollMs: () => number;
  listeners: Listener[];
}

const CHECKPOINT_MS = 5000;
const HEARTBEAT_MS = 1000;
/** A reader that stays behind the log without moving has lost its consumer, as it does when NATS restarts. */
const STALLED_MS = 1500;

/** Follows one run's log, from wherever the last checkpoint left it, until the run has its result. */
export class Aggregation {
  accumulator: Accumulator | undefined;
  final: FinalResult | undefined;
  /** Whether the accumulator has caught up with the log since this process began. Before that its totals are old. */
  current = false;
  private runState: RunState | undefined;
  private unfollow: Unsubscribe | undefined;
  private published = '';
  private checkpointed = { sequence: 0, at: 0 };
  private heartbeatAt = 0;
  private lastError = '';

  constructor(private readonly options: AggregationOptions) {}

  result(): Result | undefined {
    return (
      this.final ??
      (this.accumulator && this.runState && this.current
        ? liveResult(this.accumulator, this.runState)
        : undefined)
    );
  }

  view(): RunView | undefined {
    const result = this.result();
    return this.accumulator && result && viewOf(this.accumulator, result);
  }

  /** Resolves when the result is on the bus, the run is gone from it, or `signal` aborts. Outages are waited out. */
  async run(signal: AbortSignal): Promise<void> {
    const { log, pollMs } = this.options;
    try {
      do {
        try {
          if (await this.step(signal)) return;
          this.lastError = '';
        } catch (error) {
          if (messageOf(error) !== this.lastError)
            log.warn(
              { runId: this.accumulator?.definition.runId, error: messageOf(error) },
              'aggregation is held up',
            );
          this.lastError = messageOf(error);
        }
      } while (await pause(pollMs(), signal));
    } finally {
      this.unfollow?.();
    }
  }

  private async step(signal: AbortSignal): Promise<boolean> {
    const { bus } = this.options;
    // The run state first: whatever was in the log when the run closed is then within `state`.
    const runState = await bus.read('runState').catch(() => undefined);
    const state = await bus.logState();
    if (!state) return true;
    if (!runState) return false;
    const accumulator = (this.accumulator ??= await this.open(state));
    if (state.now - this.heartbeatAt >= HEARTBEAT_MS) {
      bus.heartbeat(runState.revision);
      this.heartbeatAt = state.now;
    }
    if (!this.final) await this.catchUp(accumulator, state, signal);
    this.runState = runState.value;
    this.current = true;
    const fleetStatus = accumulator.review(runState.value);
    if (runState.value.closedAt !== undefined) this.final ??= await this.finish(accumulator, runState.value);
    await this.publish({ ...fleetStatus, final: this.final });
    if (!this.final && state.now - this.checkpointed.at >= CHECKPOINT_MS)
      await this.checkpoint(accumulator, state.now);
    return this.final !== undefined;
  }

  private async open(state: LogState): Promise<Accumulator> {
    const { bus, resultStore, listeners } = this.options;
    const definition = (await bus.read('definition'))?.value;
    if (!definition) throw new Error('the run has a state and no definition');
    const checkpoint = await resultStore.loadCheckpoint(definition);
    const accumulator = new Accumulator(definition, checkpoint);
    if (!checkpoint) {
      accumulator.baseline = await resultStore.baselineFor(definition);
      // Fixes the baseline now. After a restart, the latest might be this very run.
      await resultStore.saveCheckpoint(definition, accumulator.checkpoint());
    }
    if (!accumulator.baseline && definition.spec.baseline?.required) {
      accumulator.note({
        reason: 'BaselineMissing',
        message:
          'baseline.required is set, and there is no baseline: run once without it, or name the right key or runId',
      });
    }
    // What the controller has already been told stands.
    const { alarm, levels = [] } = (await bus.read('fleetStatus'))?.value ?? EMPTY_FLEET_STATUS;
    if (alarm) accumulator.note(alarm);
    if (accumulator.levels && levels.length > accumulator.levels.judged.length)
      accumulator.levels.judged = levels;
    accumulator.periods.onPeriod = (period): void => {
      if (this.current) for (const listener of listeners) listener(period, accumulator);
    };
    this.checkpointed = { sequence: accumulator.sequence, at: state.now };
    return accumulator;
  }

  private async catchUp(
    accumulator: Accumulator,
    { first, last, now }: LogState,
    signal: AbortSignal,
  ): Promise<void> {
    if (first > accumulator.sequence + 1 && accumulator.sequence < last) {
      accumulator.note({
        reason: 'ResultsLost',
        message: "NATS lost part of the run's reports, so the totals are not whole",
      });
      accumulator.sequence = first - 1;
    }
    let moved = { sequence: accumulator.sequence, at: performance.now() };
    while (!this.unfollow || accumulator.sequence < last) {
      this.unfollow ??= await this.options.bus.follow(
        accumulator.sequence,
        accumulator.apply.bind(accumulator),
      );
      if (accumulator.sequence > moved.sequence)
        moved = { sequence: accumulator.sequence, at: performance.now() };
      if (performance.now() - moved.at > STALLED_MS || !(await pause(5, signal))) {
        this.unfollow();
        this.unfollow = undefined;
        throw new Error('the log is not arriving');
      }
    }
    accumulator.settle(now);
  }

  private async finish(accumulator: Accumulator, runState: RunState): Promise<FinalResult> {
    this.unfollow?.();
    const result = finalResult(accumulator, runState);
    try {
      await this.options.resultStore.keep(
        accumulator.definition,
        viewOf(accumulator, result),
        result.verdict === 'Passed' && whyNotBaseline(accumulator, runState) === undefined,
      );
      return result;
    } catch (error) {
      return {
        ...result,
        notes: [...result.notes, `The report could not be stored, nor made a baseline: ${messageOf(error)}.`],
      };
    }
  }

  private async publish(fleetStatus: FleetStatus): Promise<void> {
    const text = JSON.stringify(fleetStatus);
    if (text !== this.published) await this.options.bus.write('fleetStatus', fleetStatus);
    this.published = text;
  }

  private async checkpoint(accumulator: Accumulator, now: number): Promise<void> {
    const checkpoint = accumulator.checkpoint();
    this.checkpointed.at = now;
    if (checkpoint.sequence === this.checkpointed.sequence) return;
    // A copy, since reports go on being applied while it is stored.
    await this.options.resultStore.saveCheckpoint(accumulator.definition, structuredClone(checkpoint));
    // One checkpoint behind, so that the log still reaches back to the one before if this is lost.
    await this.options.bus.trim(this.checkpointed.sequence);
    this.checkpointed.sequence = checkpoint.sequence;
  }
}

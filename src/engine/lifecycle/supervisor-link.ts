// The global of this name is a getter, which shows in a profile.
import { performance } from 'node:perf_hooks';
import { resolve, type Settings } from '../../api/settings/settings.js';
import type { RunState } from '../../plan/run-state.js';
import { Schedule } from '../../plan/schedule.js';
import type { Exit } from '../../stats/report.js';
import type { LeaseBlock } from '../data/lease.js';
import type { RunProgress } from '../pace/pacer.js';
import { monotonic, type Assignment, type Command, type EngineEvent } from './messages.js';

/** Turns this thread's `performance.now()`, which is cheap, into monotonic time. */
const THREAD_ORIGIN = monotonic() - performance.now();

/** An engine's connection to its supervisor: the latest run state, the bus clock, and requests for leases. */
export class SupervisorLink implements RunProgress {
  readonly worker: string;
  readonly settings: Settings;
  schedule: Schedule;
  runState: RunState | undefined;
  /** Set once the engine is to stop before its plan's end. The first reason stands. */
  stopping: Exit | undefined;
  /** The monotonic time of the last report that the bus is known to have stored. */
  acknowledgedAt = Infinity;
  private busOffset = 0;
  private goodUntil = Infinity;
  private readonly leases = new Map<number, (first: number) => void>();
  private asked = 0;

  constructor(
    { worker, definition }: Assignment,
    readonly emit: (event: EngineEvent) => void,
  ) {
    this.worker = worker;
    this.settings = resolve(definition.spec);
    this.schedule = new Schedule(this.settings, { segments: [], trials: [] });
  }

  runTime(): number {
    return performance.now() + THREAD_ORIGIN + this.busOffset - (this.runState?.startedAt ?? Infinity);
  }

  /** Checked before each iteration, so that a worker that thaws after a freeze starts none. */
  mayContinue(): boolean {
    if (performance.now() + THREAD_ORIGIN > this.goodUntil) this.stopping ??= 'cutOff';
    return this.stopping === undefined;
  }

  readonly leaseBlock: LeaseBlock = (pool, count) =>
    new Promise((leased) => {
      this.leases.set(++this.asked, leased);
      this.emit({ type: 'lease', id: this.asked, pool, count });
    });

  receive(command: Exclude<Command, { type: 'logged' }>): void {
    switch (command.type) {
      case 'runState':
        this.adopt(command.runState);
        break;
      case 'clock':
        // An expiry that has passed is final: the share may have moved.
        this.mayContinue();
        ({
          busOffset: this.busOffset,
          goodUntil: this.goodUntil,
          acknowledgedAt: this.acknowledgedAt,
        } = command);
        break;
      case 'leased':
        this.leases.get(command.id)?.(command.first);
        this.leases.delete(command.id);
        break;
      case 'stop':
        this.stopping ??= command.exit;
    }
  }

  private adopt(runState: RunState): void {
    this.runState = runState;
    this.schedule = new Schedule(this.settings, runState);
    if (runState.departures.some(({ worker }) => worker === this.worker)) this.stopping ??= 'left';
    if (runState.ending) this.stopping ??= 'finished';
  }
}

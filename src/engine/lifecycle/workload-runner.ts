import { peakUsersOf, type Workload } from '../../api/workload/workload.js';
import { shareOf } from '../../plan/segment-list.js';
import type { WorkloadSchedule } from '../../plan/workload-schedule.js';
import type { FleetPosition } from '../data/feed.js';
import { Lease } from '../data/lease.js';
import { ClosedPacer } from '../pace/closed.js';
import { OpenPacer } from '../pace/open.js';
import type { Pacer, RunProgress } from '../pace/pacer.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import { UserPool, type UserIds } from '../users/pool.js';
import type { Test } from '../users/scenario.js';

/** What the workloads of one worker share. */
export interface RunnerContext {
  run: RunProgress;
  test: Test;
  position: FleetPosition;
  monitor: HealthMonitor;
  ids: UserIds;
}

/** `draining` starts nothing more, and has iterations under way. */
export type WorkloadState = 'waiting' | 'sending' | 'draining' | 'idle';

/** One worker's part of one workload: its users, and what starts their iterations. */
export class WorkloadRunner {
  readonly userPool: UserPool;
  state: WorkloadState;
  /** The plan time from which it has been in that state. */
  sinceMs = 0;
  private readonly pacer: Pacer;
  private readonly quota: Lease | undefined;

  /** `index` is the workload's place in the run's list. */
  constructor(
    private readonly workload: Workload,
    index: number,
    private readonly context: RunnerContext,
  ) {
    const { run, test, monitor, ids } = context;
    this.state = workload.startMs > 0 ? 'waiting' : 'sending';
    const parts = test.parts.filter(({ name }) => workload.scenarios.includes(name));
    this.userPool = new UserPool(test, parts, ids);
    const schedule = (): WorkloadSchedule => run.schedule.workload(index);
    const pacing = { run, schedule, userPool: this.userPool, shared: test.shared };
    if (workload.pacing.kind === 'open') {
      this.pacer = new OpenPacer(pacing, workload.pacing, monitor);
      return;
    }
    const { quota } = workload.pacing;
    if (quota !== undefined) this.quota = this.leaseOf(quota, index);
    this.pacer = new ClosedPacer(pacing, this.quota, monitor);
  }

  /** Whether it starts nothing more. */
  get halted(): boolean {
    return this.state === 'draining' || this.state === 'idle';
  }

  /** Milliseconds of plan time until it begins; infinite once it has. */
  untilStart(planTime: number): number {
    return this.state === 'waiting' ? this.workload.startMs - planTime : Infinity;
  }

  /** Whether its rows or its quota are used up. */
  get outOfWork(): boolean {
    return this.userPool.exhausted !== undefined || this.quota?.spent === true;
  }

  /** With a quota, has an iteration at hand for each user, so that they can start at the same instant. */
  async prepare(): Promise<void> {
    const { slot, workers } = this.context.position;
    await this.quota?.reserve(shareOf(peakUsersOf(this.workload, workers), slot, workers));
  }

  tick(runTime: number): void {
    const { schedule, worker } = this.context.run;
    const planTime = schedule.planTimeAt(runTime);
    if (this.untilStart(planTime) <= 0) [this.state, this.sinceMs] = ['sending', this.workload.startMs];
    if (this.state === 'sending' && this.pacer.tick(runTime)) {
      this.halt();
      this.sinceMs = Math.min(planTime, schedule.endOf(worker, [this.workload]));
    } else if (this.state === 'draining' && this.userPool.busy === 0) {
      [this.state, this.sinceMs] = ['idle', planTime];
      // The other workloads go on, so its users and their connections do not wait for the run's end.
      void this.userPool.retireAll();
    }
  }

  halt(): void {
    if (!this.halted) this.state = 'draining';
    this.pacer.halt();
  }

  /**
   * A block of iterations comes with its `unique` rows. If the two were leased apart, one worker could end with a
   * spare row while another lacked one.
   */
  private leaseOf(quota: number, index: number): Lease {
    const { workers, leaseBlock } = this.context.position;
    const counter = index === 0 ? 'iterations' : `iterations-${index}`;
    return new Lease(counter, quota, workers, async (pool, count) => {
      const first = await leaseBlock(pool, count);
      await this.userPool.reserveRows(first, Math.min(quota, first + count));
      return first;
    });
  }
}

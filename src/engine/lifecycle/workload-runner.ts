import { computePeakUsers, type Workload } from '../../api/workload/workload.js';
import { computeMemberShare } from '../../plan/segment-list.js';
import type { WorkloadSchedule } from '../../plan/workload-schedule.js';
import type { FleetPosition } from '../data/feed.js';
import { NumberLease } from '../data/lease.js';
import { ClosedPacer } from '../pace/closed.js';
import { OpenPacer } from '../pace/open.js';
import type { Pacer, RunProgress } from '../pace/pacer.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import { UserPool, type UserIds } from '../users/pool.js';
import type { Test } from '../users/scenario.js';

/** The state that the workloads of one worker share. */
export interface RunnerContext {
  run: RunProgress;
  test: Test;
  position: FleetPosition;
  monitor: HealthMonitor;
  ids: UserIds;
}

/** A `draining` workload starts no more iterations, but still has iterations in progress. */
export type WorkloadState = 'waiting' | 'sending' | 'draining' | 'idle';

/** Runs one worker's share of one workload. It owns the users and the pacer that starts their iterations. */
export class WorkloadRunner {
  readonly userPool: UserPool;
  state: WorkloadState;
  /** The plan time at which the workload entered `state`. */
  sinceMs = 0;
  private readonly pacer: Pacer;
  private readonly quota: NumberLease | undefined;

  /** `index` is the position of the workload in the run's list of workloads. */
  constructor(
    private readonly workload: Workload,
    index: number,
    private readonly context: RunnerContext,
  ) {
    const { run, test, monitor, ids, position } = context;
    this.state = workload.startMs > 0 ? 'waiting' : 'sending';
    const parts = test.parts.filter(({ name }) => workload.scenarios.includes(name));
    this.userPool = new UserPool(test, parts, ids);
    const schedule = (): WorkloadSchedule => run.schedule.workload(index);
    const pacing = { run, schedule, userPool: this.userPool, shared: test.shared, position };
    if (workload.pacing.kind === 'open') {
      this.pacer = new OpenPacer(pacing, workload.pacing, monitor);
      return;
    }
    const { quota, perUser } = workload.pacing;
    if (quota !== undefined) this.quota = this.createQuotaLease(quota, index);
    this.pacer = new ClosedPacer(pacing, this.quota, monitor, perUser);
  }

  /** Whether the workload has stopped starting iterations. */
  get halted(): boolean {
    return this.state === 'draining' || this.state === 'idle';
  }

  /** Returns the milliseconds of plan time until the workload starts, or Infinity once it has started. */
  getMsUntilStart(planTime: number): number {
    return this.state === 'waiting' ? this.workload.startMs - planTime : Infinity;
  }

  /** Whether the workload has run out of rows or used up its quota. */
  get outOfWork(): boolean {
    return this.userPool.exhausted !== undefined || this.quota?.spent === true;
  }

  /** The users that are running iterations. In an open load, the others wait for an arrival. */
  get activeUsers(): number {
    return this.workload.pacing.kind === 'open' ? this.userPool.busy : this.userPool.users.size;
  }

  /** Leases one iteration of a shared quota, if any, for each user, so that all users can start at the same moment. */
  async prepare(): Promise<void> {
    const { pacing } = this.workload;
    if (pacing.kind === 'closed' && pacing.perUser !== undefined) return;
    const { slot, workers } = this.context.position;
    await this.quota?.reserve(computeMemberShare(computePeakUsers(this.workload, workers), slot, workers));
  }

  tick(runTime: number): void {
    const { schedule, worker } = this.context.run;
    const planTime = schedule.getPlanTimeAt(runTime);
    if (this.getMsUntilStart(planTime) <= 0) [this.state, this.sinceMs] = ['sending', this.workload.startMs];
    if (this.state === 'sending' && this.pacer.tick(runTime)) {
      this.halt();
      this.sinceMs = Math.min(planTime, schedule.getEndTime(worker, [this.workload]));
    } else if (this.state === 'draining' && this.userPool.busy === 0) {
      [this.state, this.sinceMs] = ['idle', planTime];
      // Other workloads may continue, so release these users and their connections now instead of at the end of the
      // run.
      void this.userPool.retireAll();
    }
  }

  halt(): void {
    const { gracefulStopMs } = this.workload;
    if (!this.halted) this.state = 'draining';
    this.pacer.halt();
    if (gracefulStopMs !== undefined)
      for (const user of this.userPool.users) this.userPool.limitIteration(user, gracefulStopMs);
  }

  /**
   * Creates the lease of the workload's iterations. Each block of iterations is leased together with its `unique` rows.
   * Otherwise, one worker could end with a spare row while another worker lacked one.
   */
  private createQuotaLease(quota: number, index: number): NumberLease {
    const { workers, leaseBlock } = this.context.position;
    const counter = index === 0 ? 'iterations' : `iterations-${index}`;
    return new NumberLease(counter, quota, workers, async (pool, count) => {
      const first = await leaseBlock(pool, count);
      await this.userPool.reserveRows(first, Math.min(quota, first + count));
      return first;
    });
  }
}

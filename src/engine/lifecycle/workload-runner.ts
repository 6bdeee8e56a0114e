import { peakUsersOf, type Workload } from '../../api/workload/workload.js';
import { shareOf } from '../../plan/segment-list.js';
import type { WorkloadSchedule } from '../../plan/workload-schedule.js';
import type { CompiledTest } from '../compile/compiled-test.js';
import type { FleetPosition } from '../data/feed.js';
import { Lease } from '../data/lease.js';
import { ClosedPacer } from '../pace/closed.js';
import { OpenPacer } from '../pace/open.js';
import type { Pacer, RunProgress } from '../pace/pacer.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import type { UserIds } from '../users/ids.js';
import { UserPool } from '../users/pool.js';

/** What the workloads of one worker share. */
export interface RunnerContext {
  run: RunProgress;
  test: CompiledTest;
  position: FleetPosition;
  monitor: HealthMonitor;
  ids: UserIds;
}

/** One worker's part of one workload: its users, and what starts their iterations. */
export class WorkloadRunner {
  readonly userPool: UserPool;
  /** Whether it starts nothing more. */
  halted = false;
  private readonly pacer: Pacer;
  private readonly quota: Lease | undefined;

  /** `index` is the workload's place in the run's list. */
  constructor(
    private readonly workload: Workload,
    index: number,
    private readonly context: RunnerContext,
  ) {
    const { run, test, position, monitor, ids } = context;
    const parts = test.parts.filter(({ name }) => workload.scenarios.includes(name));
    this.userPool = new UserPool(test, parts, ids);
    const schedule = (): WorkloadSchedule => run.schedule.workload(index);
    const pacing = { run, schedule, userPool: this.userPool, shared: test.shared };
    if (workload.pacing.kind === 'open') {
      this.pacer = new OpenPacer(pacing, workload.pacing, monitor);
      return;
    }
    const { quota } = workload.pacing;
    const counter = index === 0 ? 'iterations' : `iterations-${index}`;
    if (quota !== undefined) this.quota = new Lease(counter, quota, position.workers, position.leaseBlock);
    this.pacer = new ClosedPacer(pacing, this.quota);
  }

  /** Whether its rows or its quota are used up. */
  get outOfWork(): boolean {
    return this.userPool.exhausted !== undefined || this.quota?.spent === true;
  }

  /** With a quota, has an iteration at hand for each user before the start. */
  async prepare(): Promise<void> {
    const { slot, workers } = this.context.position;
    await this.quota?.reserve(shareOf(peakUsersOf(this.workload, workers), slot, workers));
  }

  tick(runTime: number): void {
    if (!this.halted && this.pacer.tick(runTime)) this.halt();
  }

  halt(): void {
    this.halted = true;
    this.pacer.halt();
  }
}

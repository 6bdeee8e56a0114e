import { computePeakUsers } from '../../api/workload/workload.js';
import type { ReportedWork } from '../../stats/parse-report.js';
import type { Exit } from '../../stats/report.js';
import type { FleetPosition } from '../data/feed.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import { UserIds, type UserPool } from '../users/pool.js';
import type { Test } from '../users/scenario.js';
import { IsolationWatch } from './isolation.js';
import { getMonotonicTime } from './messages.js';
import type { SupervisorLink } from './supervisor-link.js';
import { WorkReporter } from './work-reporter.js';
import { WorkloadRunner } from './workload-runner.js';

/** Runs the load on one worker, from waiting for the first segment to the end of the last iteration. */
export class LoadRunner {
  readonly userPools: UserPool[];
  readonly reporter: WorkReporter;
  begun = false;
  private readonly workloads: WorkloadRunner[];
  private readonly isolation: IsolationWatch;
  /** The time at which requests in flight are interrupted. It is set once no more iterations will start. */
  private cutOffAt: number | undefined;
  private partitionedFor = 0;

  constructor(
    private readonly link: SupervisorLink,
    private readonly test: Test,
    position: FleetPosition,
    monitor: HealthMonitor,
  ) {
    const context = { run: link, test, position, monitor, ids: new UserIds(position) };
    this.workloads = link.settings.workloads.map((workload, i) => new WorkloadRunner(workload, i, context));
    this.userPools = this.workloads.map(({ userPool }) => userPool);
    this.reporter = new WorkReporter(link, test, this.workloads, monitor);
    this.isolation = new IsolationWatch(
      () => test.shared.dialer.reachability.probe(),
      (respondedAt) => {
        link.emit({ type: 'isolated', respondedAt });
      },
    );
  }

  async prepare(): Promise<void> {
    await Promise.all(this.workloads.map((workload) => workload.prepare()));
  }

  /** Returns the milliseconds from `runTime` until the worker's first segment, or Infinity if it has none yet. */
  private getMsUntilBeginning(runTime: number): number {
    const { schedule, worker } = this.link;
    const first = schedule.segments.find((segment) => schedule.getMemberIndex(segment, worker) !== -1);
    return first ? first.fromRunTime - runTime : Infinity;
  }

  /** Returns the milliseconds until `tick` must next be called at an exact time. */
  getMsUntilDue(): number {
    const runTime = this.link.runTime();
    if (!this.begun) return this.getMsUntilBeginning(runTime);
    const planTime = this.link.schedule.getPlanTimeAt(runTime);
    const starts = this.test.shared.barrier.open
      ? this.workloads.map((one) => one.getMsUntilStart(planTime))
      : [];
    const dueMs = Math.min(this.reporter.dueMs, this.link.schedule.findNextPlanSecond(runTime));
    return Math.min(dueMs - runTime, ...starts);
  }

  /** Advances the load. If a second has just ended, returns the work done in that second. */
  tick(): ReportedWork | undefined {
    const { link, reporter } = this;
    const runTime = link.runTime();
    if (!this.begun) {
      // Use the same clock reading here, or the first iteration could be timestamped before the load.
      if (this.getMsUntilBeginning(runTime) > 0 || !link.mayContinue()) return undefined;
      this.begun = true;
      reporter.begin(runTime);
    }
    reporter.sample(runTime);
    const { responseCount, placer } = this.test.shared.recorder;
    placer.advance(link.schedule, runTime, link.toClockTime(runTime));
    this.isolation.tick({ now: getMonotonicTime(), acknowledgedAt: link.acknowledgedAt, responseCount });
    if (!link.mayContinue()) this.halt(runTime, true);
    else if (this.cutOffAt === undefined) {
      this.test.shared.barrier.setPaused(link.schedule.findSegmentAt(runTime)?.paused ?? false);
      this.partitionRows();
      for (const workload of this.workloads) workload.tick(runTime);
      if (this.workloads.every(({ halted }) => halted)) this.halt(runTime, false);
    }
    for (const pool of this.userPools) pool.interruptOverdue();
    // Cut after the workloads tick, so that this report includes a workload that starts or ends exactly on the second.
    const ended = runTime >= reporter.dueMs ? reporter.cut(runTime) : undefined;
    if (this.cutOffAt === undefined) reporter.sample(runTime);
    return ended;
  }

  /** Whether no more iterations will start, and all running iterations have ended or run out of time. */
  get over(): boolean {
    if (!this.begun) return !this.link.mayContinue();
    if (this.cutOffAt === undefined) return false;
    return this.userPools.every(({ busy }) => busy === 0) || this.test.shared.clock.now() >= this.cutOffAt;
  }

  get exit(): Exit {
    return (
      this.link.stopping ?? (this.workloads.some(({ outOfWork }) => outOfWork) ? 'exhausted' : 'finished')
    );
  }

  /** Retires the remaining users. Their hooks are judged in the same way as those of users who left during the load. */
  async retireUsers(): Promise<void> {
    const { spans } = this.reporter;
    spans.enter(spans.phase);
    await Promise.all(this.userPools.map((pool) => pool.retireAll()));
    spans.enter('hooks');
  }

  /**
   * Splits `sequential` rows between only the workers that have users. Rows given to other workers would never be sent.
   */
  private partitionRows(): void {
    const { settings, runState } = this.link;
    const started = runState?.batches.findLastIndex(({ startedAt }) => startedAt !== undefined) ?? 0;
    const workers = settings.batchSize * Math.max(settings.batchCount, started + 1);
    if (workers === this.partitionedFor) return;
    this.partitionedFor = workers;
    const users = Math.max(1, ...settings.workloads.map((workload) => computePeakUsers(workload, workers)));
    for (const feed of this.test.feeds) feed.partition(Math.min(workers, users));
  }

  /**
   * Stops starting iterations. At the end of the plan, running iterations may finish. After an `ordered` stop, only
   * their requests in flight may finish.
   */
  private halt(runTime: number, ordered: boolean): void {
    const { barrier } = this.test.shared;
    if (this.cutOffAt !== undefined && (barrier.stopped || !ordered)) return;
    this.cutOffAt ??= this.test.shared.clock.now() + this.link.settings.gracefulStopMs;
    if (ordered) barrier.stop();
    this.reporter.spans.halt(runTime);
    for (const workload of this.workloads) workload.halt();
  }
}

import { peakUsersOf } from '../../api/workload/workload.js';
import type { Work } from '../../stats/parse-report.js';
import type { Exit } from '../../stats/report.js';
import type { FleetPosition } from '../data/feed.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import { UserIds, type UserPool } from '../users/pool.js';
import type { Test } from '../users/scenario.js';
import { IsolationWatch } from './isolation.js';
import { monotonic } from './messages.js';
import type { SupervisorLink } from './supervisor-link.js';
import { WorkReporter } from './work-reporter.js';
import { WorkloadRunner } from './workload-runner.js';

/** A worker's time under load: from waiting for its first segment to the end of its last iteration. */
export class LoadRunner {
  readonly userPools: UserPool[];
  readonly reporter: WorkReporter;
  begun = false;
  private readonly workloads: WorkloadRunner[];
  private readonly isolation: IsolationWatch;
  /** When what is in flight is cut off. Set once nothing more starts. */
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
      (answeredAt) => {
        link.emit({ type: 'isolated', answeredAt });
      },
    );
  }

  async prepare(): Promise<void> {
    await Promise.all(this.workloads.map((workload) => workload.prepare()));
  }

  /** Milliseconds from `runTime` until the worker's part begins; infinite while the run state gives it none. */
  private untilBeginning(runTime: number): number {
    const { schedule, worker } = this.link;
    const first = schedule.segments.find((segment) => schedule.memberIndex(segment, worker) !== -1);
    return first ? first.fromRunTime - runTime : Infinity;
  }

  /** Milliseconds until `tick` has something exact to do. */
  untilDue(): number {
    const runTime = this.link.runTime();
    if (!this.begun) return this.untilBeginning(runTime);
    const planTime = this.link.schedule.planTimeAt(runTime);
    const starts = this.test.shared.barrier.open ? this.workloads.map((one) => one.untilStart(planTime)) : [];
    return Math.min(this.reporter.dueMs - runTime, ...starts);
  }

  /** Moves the load on, and returns the work of a second that has ended, if one has. */
  tick(): Work | undefined {
    const { link, reporter } = this;
    const runTime = link.runTime();
    if (!this.begun) {
      // By the same reading of the clock, or the first iteration could be dated before the load.
      if (this.untilBeginning(runTime) > 0 || !link.mayContinue()) return undefined;
      this.begun = true;
      reporter.begin(runTime);
    }
    reporter.sample(runTime);
    const { answered } = this.test.shared.recorder;
    this.isolation.tick({ now: monotonic(), acknowledgedAt: link.acknowledgedAt, answered });
    if (!link.mayContinue()) this.halt(runTime, true);
    else if (this.cutOffAt === undefined) {
      this.test.shared.barrier.setPaused(link.schedule.segmentAt(runTime)?.paused ?? false);
      this.partitionRows();
      for (const workload of this.workloads) workload.tick(runTime);
      if (this.workloads.every(({ halted }) => halted)) this.halt(runTime, false);
    }
    // After the workloads, so that one that begins or ends on this whole second does so in this report.
    const ended = runTime >= reporter.dueMs ? reporter.cut(runTime) : undefined;
    if (this.cutOffAt === undefined) reporter.sample(runTime);
    return ended;
  }

  /** Whether nothing more will start, and what had started has ended or has had its time. */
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

  /** The hooks of the users who are left are judged like those of the users who went during the load. */
  async retireUsers(): Promise<void> {
    const { spans } = this.reporter;
    spans.enter(spans.phase);
    await Promise.all(this.userPools.map((pool) => pool.retireAll()));
    spans.enter('hooks');
  }

  /** Sequential rows are split between the workers that have users, or the rows of the others would never be sent. */
  private partitionRows(): void {
    const { settings, runState } = this.link;
    const started = runState?.batches.findLastIndex(({ startedAt }) => startedAt !== undefined) ?? 0;
    const workers = settings.batchSize * Math.max(settings.batchCount, started + 1);
    if (workers === this.partitionedFor) return;
    this.partitionedFor = workers;
    const users = Math.max(1, ...settings.workloads.map((workload) => peakUsersOf(workload, workers)));
    for (const feed of this.test.feeds) feed.partition(Math.min(workers, users));
  }

  /** At the plan's end iterations may finish. At an ordered stop only their requests in flight may. */
  private halt(runTime: number, ordered: boolean): void {
    const { barrier } = this.test.shared;
    if (this.cutOffAt !== undefined && (barrier.stopped || !ordered)) return;
    this.cutOffAt ??= this.test.shared.clock.now() + this.link.settings.gracefulStopMs;
    if (ordered) barrier.stop();
    this.reporter.spans.halt(runTime);
    for (const workload of this.workloads) workload.halt();
  }
}

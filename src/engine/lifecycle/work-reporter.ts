import { hasRate } from '../../api/workload/workload.js';
import type { ReportSpan, ReportedWork } from '../../stats/parse-report.js';
import type { RunProgress } from '../pace/pacer.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import type { UserPool } from '../users/pool.js';
import type { Test } from '../users/scenario.js';
import type { User } from '../users/user.js';
import { SpanCutter } from './span-cutter.js';
import type { WorkloadRunner } from './workload-runner.js';

/** Splits what a worker's users have recorded into reports, one for each second of run time. */
export class WorkReporter {
  readonly spans: SpanCutter;
  private readonly userPools: UserPool[];
  /** The run time at which the last report ended. */
  private throughMs = 0;
  private users = 0;
  private levelsBegun = 0;
  /** In a search, the iteration that each user was still running when the latest level began. */
  private leftOver: [user: User, iteration: number][] = [];

  constructor(
    private readonly run: RunProgress,
    private readonly test: Test,
    private readonly workloads: readonly WorkloadRunner[],
    private readonly monitor: HealthMonitor,
  ) {
    this.spans = new SpanCutter(run, test.shared.recorder, workloads);
    this.userPools = workloads.map(({ userPool }) => userPool);
  }

  /** The run time at which the next report is due. */
  get dueMs(): number {
    return (Math.floor(this.throughMs / 1000) + 1) * 1000;
  }

  /** Starts reporting. A worker that joins a run in progress reports nothing for the time before it joined. */
  begin(runTime: number): void {
    this.monitor.beginLoad();
    this.throughMs = runTime < 1000 ? 0 : runTime;
    this.spans.advance(this.spans.sendsAt(this.throughMs) ? this.throughMs : runTime);
  }

  /** Records the phase and the number of users, so that a second in which all users leave still shows them. */
  sample(runTime: number): void {
    this.spans.advance(runTime);
    this.noteLevel(runTime);
    this.users = Math.max(
      this.users,
      this.userPools.reduce((sum, { users }) => sum + users.size, 0),
    );
  }

  /** Returns the work that the load has done since the last report. */
  cut(runTime: number): ReportedWork {
    const { run, spans } = this;
    const throughMs = Math.max(runTime, this.throughMs + 0.001);
    const second = Math.floor(this.throughMs / 1000);
    const [fromMs, toMs] = [second * 1000, (second + 1) * 1000];
    const stalled = this.userPools.map((pool) => pool.takeStalled()).includes(true);
    const planned = run.schedule.countArrivalsBy(toMs) - run.schedule.countArrivalsBy(fromMs);
    spans.advance(throughMs);
    const taken = spans.take(throughMs);
    const rested = taken.some(
      (span) => span.phase === 'drain' && Math.min(span.toMs, spans.planTimeAt(toMs)) > span.fromMs,
    );
    const work: ReportedWork = {
      ...this.buildWork(taken),
      second,
      throughMs,
      planMs: spans.planTimeAt(throughMs),
      stalled: stalled || undefined,
      active: !stalled && !rested && spans.sendsAt(fromMs) && spans.sendsAt(toMs - 1) && throughMs >= toMs,
      users: this.users,
      activeUsers: this.workloads.reduce((sum, { activeUsers }) => sum + activeUsers, 0),
      plannedRate: hasRate(run.settings.workloads) ? Math.max(0, planned) : undefined,
    };
    this.throughMs = throughMs;
    this.users = 0;
    return work;
  }

  /** Returns the work that hooks did before or after the load, if any. */
  takeHookWork(): ReportedWork | undefined {
    const work = this.buildWork(this.spans.takeOutsideLoad());
    return work.spans.length > 0 ? work : undefined;
  }

  private noteLevel(runTime: number): void {
    const begun = this.run.schedule.countLevelsBegunBy(this.spans.planTimeAt(runTime));
    if (begun === this.levelsBegun) return;
    this.levelsBegun = begun;
    const busy = this.userPools.flatMap(({ users }) => [...users].filter((user) => user.busy));
    this.leftOver = busy.map((user) => [user, user.iteration]);
  }

  private buildWork(spans: ReportSpan[]): ReportedWork {
    this.leftOver = this.leftOver.filter(([user, iteration]) => user.busy && user.iteration === iteration);
    return {
      second: Math.floor(this.throughMs / 1000),
      throughMs: 0,
      planMs: 0,
      active: false,
      users: 0,
      spans,
      busy: this.userPools.reduce((sum, { busy }) => sum + busy, 0) - this.leftOver.length,
      heldRows: this.test.feeds.reduce((sum, { lease }) => sum + (lease?.held ?? 0), 0),
      health: this.monitor.read(),
      errorSamples: this.test.shared.recorder.takeSamples(),
    };
  }
}

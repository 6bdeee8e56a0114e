import type { Work } from '../../stats/report.js';
import type { UserPool } from '../users/pool.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import type { RunProgress } from '../pace/pacer.js';
import type { CompiledTest } from '../compile/compiled-test.js';

/** Cuts what a worker's users have recorded into reports, one for each second of run time. */
export class WorkReporter {
  /** The run time at which the last report ended. */
  private throughMs = 0;
  /** The plan time at which the worker stopped starting iterations. */
  private haltedAtMs = Infinity;
  private users = 0;

  constructor(
    private readonly run: RunProgress,
    private readonly test: CompiledTest,
    private readonly userPool: UserPool,
    private readonly monitor: HealthMonitor,
  ) {}

  /** The run time at which the next report is due. */
  get dueMs(): number {
    return (Math.floor(this.throughMs / 1000) + 1) * 1000;
  }

  /** For a worker that joins a run under way, and has nothing to say of the time before. */
  begin(runTime: number): void {
    this.throughMs = runTime < 1000 ? 0 : runTime;
  }

  /** Notes the users at work, so that a second in which they all leave still shows them. */
  sample(): void {
    this.users = Math.max(this.users, this.userPool.users.size);
  }

  halt(runTime: number): void {
    const { schedule, worker } = this.run;
    this.haltedAtMs = Math.min(this.haltedAtMs, schedule.planTimeAt(runTime), schedule.endOf(worker));
  }

  /** The load's work since the last report. */
  cut(runTime: number): Work {
    const { schedule, settings, worker } = this.run;
    const [fromMs, throughMs] = [this.throughMs, Math.max(runTime, this.throughMs + 0.001)];
    const middle = schedule.planTimeAt((fromMs + throughMs) / 2);
    const planMs = Math.min(this.haltedAtMs, schedule.planTimeAt(throughMs));
    const sendingAt = (time: number): boolean => {
      const segment = schedule.segmentAt(time);
      return (
        segment?.paused === false &&
        segment.members.includes(worker) &&
        schedule.planTimeAt(time) < this.haltedAtMs
      );
    };
    const second = Math.floor(fromMs / 1000);
    const planned = schedule.arrivalsBy((second + 1) * 1000) - schedule.arrivalsBy(second * 1000);
    const work: Work = {
      ...this.take(),
      second,
      throughMs,
      planMs,
      stalled: this.userPool.stalled || undefined,
      active:
        !this.userPool.stalled &&
        sendingAt(second * 1000) &&
        sendingAt(second * 1000 + 999) &&
        throughMs >= (second + 1) * 1000,
      warm: middle < settings.warmUpMs,
      level: schedule.levelAt(middle),
      users: this.users,
      plannedRate: 'pool' in settings.shape ? Math.max(0, planned) : undefined,
    };
    this.throughMs = throughMs;
    this.users = 0;
    return work;
  }

  /** What hooks have sent before or after the load, if anything. It is counted, and never judged. */
  takeHookWork(): Work | undefined {
    const taken = this.take();
    const second = Math.floor(this.throughMs / 1000);
    return taken.steps.length === 0
      ? undefined
      : { ...taken, second, throughMs: 0, planMs: 0, active: false, warm: true, users: 0 };
  }

  private take(): Omit<Work, 'second' | 'throughMs' | 'planMs' | 'active' | 'warm' | 'users'> {
    const { recorder } = this.test.shared;
    const data = recorder.tally.toData();
    recorder.tally.reset();
    return {
      ...data,
      busy: this.userPool.busy,
      heldRows: this.test.feeds.reduce((sum, { lease }) => sum + (lease?.held ?? 0), 0),
      health: this.monitor.read(),
      errorSamples: recorder.takeSamples(),
    };
  }
}

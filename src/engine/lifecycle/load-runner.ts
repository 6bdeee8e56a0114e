import { shareOf } from '../../plan/schedule.js';
import type { Exit, Work } from '../../stats/report.js';
import { UserPool } from '../users/pool.js';
import type { FleetPosition } from '../data/feed.js';
import { Lease } from '../data/lease.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import type { SupervisorLink } from './supervisor-link.js';
import { WorkReporter } from './work-reporter.js';
import { ClosedPacer } from '../pace/closed.js';
import { OpenPacer } from '../pace/open.js';
import type { Pacer } from '../pace/pacer.js';
import type { CompiledTest } from '../compile/compiled-test.js';

/** A worker's time under load: from waiting for its first segment to the end of its last iteration. */
export class LoadRunner {
  readonly userPool: UserPool;
  readonly reporter: WorkReporter;
  begun = false;
  private readonly pacer: Pacer;
  private readonly work: Lease | undefined;
  /** When what is in flight is cut off. Set once nothing more starts. */
  private cutOffAt: number | undefined;

  constructor(
    private readonly link: SupervisorLink,
    private readonly test: CompiledTest,
    private readonly position: FleetPosition,
    monitor: HealthMonitor,
  ) {
    const { shape } = link.settings;
    this.userPool = new UserPool(test, position);
    this.reporter = new WorkReporter(link, test, this.userPool, monitor);
    const pacing = { run: link, userPool: this.userPool, shared: test.shared };
    if (shape.kind === 'fixed')
      this.work = new Lease('iterations', shape.iterations, position.workers, position.leaseBlock);
    this.pacer =
      'pool' in shape ? new OpenPacer(pacing, shape.pool, monitor) : new ClosedPacer(pacing, this.work);
  }

  /** With fixed work, has an iteration at hand for each user before the start. */
  async prepare(): Promise<void> {
    const { shape } = this.link.settings;
    if (shape.kind === 'fixed')
      await this.work?.reserve(shareOf(shape.users, this.position.slot, this.position.workers));
  }

  /** Milliseconds until the worker's part begins; infinite while the run state gives it none. */
  untilBeginning(): number {
    const { schedule, worker } = this.link;
    const first = schedule.segments.find(({ members }) => members.includes(worker));
    return first ? first.fromRunTime - this.link.runTime() : Infinity;
  }

  /** Milliseconds until `tick` has something exact to do. */
  untilDue(): number {
    if (!this.begun) return this.untilBeginning();
    return this.reporter.dueMs - this.link.runTime();
  }

  /** Moves the load on, and returns the work of a second that has ended, if one has. */
  tick(): Work | undefined {
    const { link, reporter } = this;
    const runTime = link.runTime();
    if (!this.begun) {
      if (this.untilBeginning() > 0 || !link.mayContinue()) return undefined;
      this.begun = true;
      reporter.begin(runTime);
    }
    reporter.sample();
    const ended = runTime >= reporter.dueMs ? reporter.cut(runTime) : undefined;
    if (!link.mayContinue()) this.halt(runTime, true);
    else if (this.cutOffAt === undefined) {
      this.test.shared.barrier.setPaused(link.schedule.segmentAt(runTime)?.paused ?? false);
      if (this.pacer.tick(runTime)) this.halt(runTime, false);
      else reporter.sample();
    }
    return ended;
  }

  /** Whether nothing more will start, and what had started has ended or has had its time. */
  get over(): boolean {
    if (!this.begun) return !this.link.mayContinue();
    return this.cutOffAt !== undefined && (this.userPool.busy === 0 || performance.now() >= this.cutOffAt);
  }

  get exit(): Exit {
    const outOfWork = this.userPool.exhausted !== undefined || this.work?.spent === true;
    return this.link.stopping ?? (outOfWork ? 'exhausted' : 'finished');
  }

  /** At the plan's end iterations may finish. At an ordered stop only their requests in flight may. */
  private halt(runTime: number, ordered: boolean): void {
    const { barrier } = this.test.shared;
    if (this.cutOffAt !== undefined && (barrier.stopped || !ordered)) return;
    this.cutOffAt ??= performance.now() + this.link.settings.gracefulStopMs;
    if (ordered) barrier.stop();
    this.reporter.halt(runTime);
    this.pacer.halt();
  }
}

import { shareOf } from '../plan/schedule.js';
import type { Exit, Work } from '../stats/report.js';
import { Crew } from './crew.js';
import type { Seat } from './data/feed.js';
import { Lease } from './data/lease.js';
import type { Gauge } from './gauge.js';
import type { Link } from './link.js';
import { Meter } from './meter.js';
import { ClosedPacer } from './pace/closed.js';
import { OpenPacer } from './pace/open.js';
import type { Pacer } from './pace/pacer.js';
import type { Program } from './program.js';

/** A worker's time under load: from waiting for its first segment to the end of its last iteration. */
export class Shift {
  readonly crew: Crew;
  readonly meter: Meter;
  begun = false;
  private readonly pacer: Pacer;
  private readonly work: Lease | undefined;
  /** When what is in flight is cut off. Set once nothing more starts. */
  private cutOffAt: number | undefined;

  constructor(
    private readonly link: Link,
    private readonly program: Program,
    private readonly seat: Seat,
    gauge: Gauge,
  ) {
    const { shape } = link.settings;
    this.crew = new Crew(program, seat);
    this.meter = new Meter(link, program, this.crew, gauge);
    const pacing = { course: link, crew: this.crew, stage: program.stage };
    if (shape.kind === 'fixed')
      this.work = new Lease('iterations', shape.iterations, seat.workers, seat.leaseBlock);
    this.pacer =
      'pool' in shape ? new OpenPacer(pacing, shape.pool, gauge) : new ClosedPacer(pacing, this.work);
  }

  /** With fixed work, has an iteration at hand for each user before the start. */
  async prepare(): Promise<void> {
    const { shape } = this.link.settings;
    if (shape.kind === 'fixed')
      await this.work?.reserve(shareOf(shape.users, this.seat.slot, this.seat.workers));
  }

  /** Milliseconds until the worker's part begins; infinite while the orders give it none. */
  untilBeginning(): number {
    const { schedule, worker } = this.link;
    const first = schedule.segments.find(({ members }) => members.includes(worker));
    return first ? first.fromRunTime - this.link.runTime() : Infinity;
  }

  /** Milliseconds until `tick` has something exact to do. */
  untilDue(): number {
    if (!this.begun) return this.untilBeginning();
    return this.meter.dueMs - this.link.runTime();
  }

  /** Moves the load on, and returns the work of a second that has ended, if one has. */
  tick(): Work | undefined {
    const { link, meter } = this;
    const runTime = link.runTime();
    if (!this.begun) {
      if (this.untilBeginning() > 0 || !link.mayContinue()) return undefined;
      this.begun = true;
      meter.begin(runTime);
    }
    meter.sample();
    const ended = runTime >= meter.dueMs ? meter.cut(runTime) : undefined;
    if (!link.mayContinue()) this.halt(runTime, true);
    else if (this.cutOffAt === undefined) {
      this.program.stage.gate.setPaused(link.schedule.segmentAt(runTime)?.paused ?? false);
      if (this.pacer.tick(runTime)) this.halt(runTime, false);
      else meter.sample();
    }
    return ended;
  }

  /** Whether nothing more will start, and what had started has ended or has had its time. */
  get over(): boolean {
    if (!this.begun) return !this.link.mayContinue();
    return this.cutOffAt !== undefined && (this.crew.busy === 0 || performance.now() >= this.cutOffAt);
  }

  get exit(): Exit {
    const outOfWork = this.crew.exhausted !== undefined || this.work?.spent === true;
    return this.link.stopping ?? (outOfWork ? 'exhausted' : 'finished');
  }

  /** At the plan's end iterations may finish. At an ordered stop only their requests in flight may. */
  private halt(runTime: number, ordered: boolean): void {
    const { gate } = this.program.stage;
    if (this.cutOffAt !== undefined && (gate.stopped || !ordered)) return;
    this.cutOffAt ??= performance.now() + this.link.settings.gracefulStopMs;
    if (ordered) gate.stop();
    this.meter.halt(runTime);
    this.pacer.halt();
  }
}

import type { Pool } from '../../api/defaults.js';
import { nextEvenArrival, nextPoissonArrival, type Arrival } from '../../plan/arrivals.js';
import type { Schedule } from '../../plan/schedule.js';
import { MAX_LATE_MS } from '../crew.js';
import type { Gauge } from '../gauge.js';
import { drawFrom, type User } from '../user.js';
import type { Pacer, Pacing } from './pacer.js';

/** Timers tick in milliseconds. Starting up to one early keeps their coarseness out of the latencies. */
const EARLY_MS = 1;
/** The most arrivals that are looked at in one turn of the loop. */
const MAX_BURST = 500;
/** After this many starts, responses get their turn: one that lies unread is timed as if it were slow. */
const MAX_STARTS = 8;
/**
 * And after this many new users. Each costs a connection, so a worker that fell behind and hired for its whole
 * backlog would fall further behind, while answers that would have freed its users lay unread.
 */
const MAX_HIRES = 2;

function exponential(): number {
  return -Math.log(1 - Math.random());
}

/** Iterations that start on schedule, whatever the target does, by a pool of users that grows and shrinks. */
export class OpenPacer implements Pacer {
  /** The longest idle first. The latest is reused first, so that those not needed can retire. */
  private readonly idle: { user: User; since: number }[] = [];
  /** Where to look for the next arrival from, in the fleet's count. */
  private position = 0;
  private gap = exponential();
  private next: Arrival | undefined;
  private plannedBy: Schedule | undefined;
  private cancel: (() => void) | undefined;
  private halted = false;

  constructor(
    private readonly pacing: Pacing,
    private readonly pool: Pool,
    private readonly gauge: Gauge,
  ) {}

  tick(runTime: number): boolean {
    const { course, crew } = this.pacing;
    const { schedule, worker } = course;
    if (this.plannedBy !== schedule) {
      this.plannedBy = schedule;
      this.advance(this.position, this.gap);
      this.pump();
    }
    this.trim(runTime);
    const over = schedule.planTimeAt(runTime) >= schedule.endOf(worker) && !this.next;
    return over || crew.exhausted !== undefined;
  }

  halt(): void {
    this.halted = true;
    this.cancel?.();
    this.pacing.crew.wake();
  }

  private advance(position: number, gap = this.pool.poisson ? exponential() : 0): void {
    const { schedule, worker } = this.pacing.course;
    this.position = position;
    this.gap = gap;
    this.next = this.pool.poisson
      ? nextPoissonArrival(schedule, worker, position, gap)
      : nextEvenArrival(schedule, worker, position);
  }

  private readonly pump = (): void => {
    const { course, crew } = this.pacing;
    this.cancel?.();
    if (this.halted || !course.mayContinue()) return;
    let now = course.runTime();
    const mostBusy = crew.busy + MAX_STARTS;
    const mostUsers = crew.users.size + MAX_HIRES;
    for (let burst = 0; this.next && this.next.dueAt <= now + EARLY_MS && burst < MAX_BURST; burst++) {
      const { dueAt, index, next } = this.next;
      if (now - dueAt > MAX_LATE_MS) this.dropBacklog(now - MAX_LATE_MS, this.next);
      else {
        if (index !== undefined) this.start(index, dueAt, now);
        this.advance(next);
      }
      now = course.runTime();
      if (crew.busy >= mostBusy || crew.users.size >= mostUsers) break;
    }
    if (this.next) this.wakeIn(this.next.dueAt - now);
  };

  private wakeIn(ms: number): void {
    if (ms <= EARLY_MS) {
      const immediate = setImmediate(this.pump);
      this.cancel = (): void => {
        clearImmediate(immediate);
      };
    } else {
      // Woken at least once a second, in case the clock has been corrected.
      const timer = setTimeout(this.pump, Math.min(1000, Math.max(1, Math.floor(ms - EARLY_MS / 2))));
      this.cancel = (): void => {
        clearTimeout(timer);
      };
    }
  }

  /** Drops `late`; and where the backlog is too long to count one by one, all that were due by `until`. */
  private dropBacklog(until: number, late: Arrival): void {
    const { schedule, worker } = this.pacing.course;
    const reached = schedule.arrivalsBy(until);
    const share = schedule.shareAt(worker, late.dueAt) / Math.max(1, schedule.totalUsersAt(late.dueAt));
    const behind = Math.floor((reached - late.next) * share);
    const inBulk = behind > MAX_BURST;
    this.pacing.stage.recorder.drop(Number(late.index !== undefined) + (inBulk ? behind : 0), true);
    this.advance(inBulk ? reached : late.next);
  }

  private start(index: number, dueAt: number, now: number): void {
    const { course, crew } = this.pacing;
    if (crew.exhausted !== undefined) return;
    if (crew.busy >= course.schedule.shareAt(course.worker, dueAt)) {
      // Users are slow to come back from a worker that is behind, however fast the target.
      this.pacing.stage.recorder.drop(1, this.gauge.strained || crew.lacksRows);
      return;
    }
    this.gauge.noteLateness(Math.max(0, now - dueAt));
    void this.serve(this.idle.pop()?.user ?? crew.hire(), index, performance.now() - (now - dueAt));
  }

  private async serve(user: User, index: number, dueAt: number): Promise<void> {
    const { crew, course } = this.pacing;
    const { thinkTime } = course.settings;
    await crew.begin(user, index, dueAt);
    user.busy = false;
    if (thinkTime.maxMs > 0 && !this.halted) await user.sleep(drawFrom(thinkTime));
    crew.rest(user);
    this.idle.push({ user, since: performance.now() });
  }

  /** Keeps the pool between its floor and its cap, and retires users who have idled too long. */
  private trim(runTime: number): void {
    const { course, crew } = this.pacing;
    const cap = course.schedule.shareAt(course.worker, runTime);
    const floor = Math.min(cap, course.schedule.shareAt(course.worker, runTime, this.pool.minUsers));
    const now = performance.now();
    while (crew.users.size < floor) this.idle.unshift({ user: crew.hire(), since: now });
    for (let oldest = this.idle[0]; oldest && crew.users.size > floor; oldest = this.idle[0]) {
      if (crew.users.size <= cap && now - oldest.since < this.pool.idleTimeoutMs) return;
      this.idle.shift();
      crew.dismiss(oldest.user);
    }
  }
}

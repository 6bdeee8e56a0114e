import { SERIES } from '../../api/result/series-names.js';
import type { OpenPacing } from '../../api/workload/shape.js';
import { PLAN_SECOND_MARGIN_MS } from '../../plan/segment-list.js';
import type { Arrival, WorkloadSchedule } from '../../plan/workload-schedule.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import { MAX_LATE_MS, type SkipCause } from '../users/pool.js';
import type { User } from '../users/user.js';
import { drawPause, pausesUsers, type Pacer, type Pacing } from './pacer.js';

/** Timers have a resolution of 1 ms. Starting up to 1 ms early keeps that imprecision out of the latencies. */
const EARLY_MS = 1;
/** The maximum number of arrivals to process in one turn of the event loop. */
const MAX_BURST = 500;
/** The pacer yields after this many starts so that responses can be read. An unread response is timed as if slow. */
const MAX_STARTS = 8;
/**
 * The pacer also yields after adding this many users. Each new user opens a connection. A worker that fell behind and
 * added users for its entire backlog would fall further behind, while the responses that would free its existing users
 * stayed unread.
 */
const MAX_NEW_USERS = 2;

/** Starts iterations on schedule, whatever the target does, using a pool of users that grows and shrinks. */
export class OpenPacer implements Pacer {
  /**
   * The idle users, longest idle first. The most recently idle user is reused first, so that spare users can retire.
   */
  private readonly idle: { user: User; since: number }[] = [];
  /** Where the search for the next arrival starts, in the fleet-wide numbering of arrivals. */
  private position = 0;
  /** The random draw for the next arrival. It is kept when the schedule changes, because a new draw would add bias. */
  private random = Math.random();
  private next: Arrival | undefined;
  private plannedBy: WorkloadSchedule | undefined;
  private cancel: (() => void) | undefined;
  private halted = false;
  /** The user time that has not been reported yet. */
  private busyMs = 0;
  private waitedMs = 0;

  constructor(
    private readonly pacing: Pacing,
    private readonly pool: OpenPacing,
    private readonly monitor: HealthMonitor,
  ) {}

  tick(runTime: number): boolean {
    const { run, userPool } = this.pacing;
    const schedule = this.pacing.schedule();
    if (this.plannedBy !== schedule) {
      this.adopt(schedule, runTime);
      this.pump();
    }
    this.trim(runTime);
    this.reportUserTime();
    const endMs = run.schedule.getEndTime(run.worker, [schedule.workload]);
    const over = run.schedule.getPlanTimeAt(runTime) >= endMs && !this.next;
    return over || userPool.exhausted !== undefined;
  }

  halt(): void {
    this.halted = true;
    this.cancel?.();
    this.pacing.userPool.wake();
  }

  /**
   * Switches to a new schedule. If it makes arrivals long overdue on a worker that was keeping up, the run state arrived
   * late. All the overdue arrivals are then skipped, because catching up would exceed the planned rate.
   */
  private adopt(schedule: WorkloadSchedule, now: number): void {
    const getLateMs = (): number => now - (this.next?.dueAt ?? Infinity);
    const wasBehind = getLateMs() > MAX_LATE_MS / 2;
    this.plannedBy = schedule;
    this.advance(this.position, this.random);
    const lateMs = getLateMs();
    if (wasBehind || lateMs <= MAX_LATE_MS || this.pacing.shared.recorder.faults.isDistorted(lateMs)) return;
    for (let i = 0; this.next && this.next.dueAt < now && i < 2 * MAX_BURST; i++)
      this.skipBacklog(now, now, this.next, 'bus');
  }

  private advance(position: number, random = Math.random()): void {
    const schedule = this.pacing.schedule();
    this.position = position;
    this.random = random;
    this.next = schedule.arrivals.findNext(schedule, this.pacing.run.worker, position, random);
  }

  private readonly pump = (): void => {
    const { run, userPool } = this.pacing;
    this.cancel?.();
    if (this.halted || !run.mayContinue()) return;
    let now = run.runTime();
    const mostBusy = userPool.busy + MAX_STARTS;
    const mostUsers = userPool.users.size + MAX_NEW_USERS;
    for (let burst = 0; this.next && this.mayStart(this.next, now) && burst < MAX_BURST; burst++) {
      const { dueAt, index, next } = this.next;
      if (now - dueAt > MAX_LATE_MS) this.skipBacklog(now, now - MAX_LATE_MS, this.next, 'worker');
      else {
        if (index !== undefined) this.start(index, dueAt, now);
        this.advance(next);
      }
      now = run.runTime();
      if (userPool.busy >= mostBusy || userPool.users.size >= mostUsers) break;
    }
    if (this.next) this.wakeIn(this.next.dueAt - now);
  };

  /** An arrival may start early, but not in an earlier second, where it could count toward the wrong phase. */
  private mayStart({ dueAt }: Arrival, now: number): boolean {
    if (dueAt <= now || dueAt > now + EARLY_MS) return dueAt <= now;
    return dueAt < this.pacing.run.schedule.findNextPlanSecond(now) - PLAN_SECOND_MARGIN_MS;
  }

  private wakeIn(ms: number): void {
    if (ms <= EARLY_MS) {
      const immediate = setImmediate(this.pump);
      this.cancel = (): void => {
        clearImmediate(immediate);
      };
    } else {
      // Wake at least once a second, in case the clock has been corrected.
      this.cancel = this.pacing.shared.clock.after(
        Math.min(1000, Math.max(1, Math.floor(ms - EARLY_MS / 2))),
        this.pump,
      );
    }
  }

  /** Skips the arrival `late`. If the backlog is too long to count one by one, skips all arrivals due by `until`. */
  private skipBacklog(now: number, until: number, late: Arrival, cause: SkipCause): void {
    const { run, userPool, shared } = this.pacing;
    const schedule = this.pacing.schedule();
    const origin = shared.clock.now() - now;
    const share =
      schedule.getShareAt(run.worker, late.dueAt) / Math.max(1, schedule.countUsersAt(late.dueAt));
    const countBehind = (time: number): number =>
      Math.max(0, Math.floor((schedule.countArrivalsBy(time) - late.next) * share));
    if (late.index !== undefined) userPool.skip(late.index, cause, origin + late.dueAt);
    const inBulk = countBehind(until) > MAX_BURST;
    // Each second of the backlog gets its own count.
    for (let from = late.dueAt, skipped = 0; inBulk && from < until;) {
      const to = Math.min(until, run.schedule.findNextPlanSecond(from));
      userPool.skipMany(countBehind(to) - skipped, cause, origin + from);
      [from, skipped] = [to, countBehind(to)];
    }
    this.advance(inBulk ? schedule.countArrivalsBy(until) : late.next);
  }

  private start(index: number, dueAt: number, now: number): void {
    const { run, schedule, userPool } = this.pacing;
    if (userPool.exhausted !== undefined) return;
    const clockDueAt = this.pacing.shared.clock.now() - (now - dueAt);
    if (userPool.busy >= schedule().getShareAt(run.worker, dueAt)) {
      userPool.skip(index, this.explainBusyUsers(), clockDueAt);
      return;
    }
    this.monitor.noteLateness(Math.max(0, now - dueAt));
    void this.serve(this.idle.pop()?.user ?? userPool.addUser(), index, clockDueAt);
  }

  private explainBusyUsers(): SkipCause {
    const { userPool } = this.pacing;
    if (userPool.lacksContact) return 'bus';
    // A worker that is behind is slow to free its users, however fast the target is.
    return this.monitor.strained || userPool.lacksRows ? 'worker' : 'target';
  }

  private async serve(user: User, index: number, dueAt: number): Promise<void> {
    const { userPool, schedule } = this.pacing;
    const { workload } = schedule();
    await userPool.begin(user, index, dueAt);
    user.busy = false;
    if (pausesUsers(workload) && !this.halted)
      await user.sleep(drawPause(workload, this.pacing.shared.clock.now() - dueAt));
    userPool.endIteration(user);
    const now = this.pacing.shared.clock.now();
    this.idle.push({ user, since: now });
    this.busyMs += Math.max(0, now - dueAt);
    this.waitedMs += user.waitedMs;
    user.waitedMs = 0;
    if (this.halted) this.reportUserTime();
  }

  /**
   * Reports how long users were busy, and how long they waited for the target. These two times show whether drops were
   * caused by a slow target, or by a user limit that think time alone fills.
   */
  private reportUserTime(): void {
    const { userPool } = this.pacing;
    userPool.count(SERIES.userBusyMs, Math.floor(this.busyMs));
    userPool.count(SERIES.userWaitMs, Math.floor(this.waitedMs));
    this.busyMs %= 1;
    this.waitedMs %= 1;
  }

  /** Keeps the pool between its minimum and maximum size, and retires users who have been idle too long. */
  private trim(runTime: number): void {
    const { run, schedule, userPool } = this.pacing;
    const cap = schedule().getShareAt(run.worker, runTime);
    const floor = Math.min(cap, schedule().getShareAt(run.worker, runTime, this.pool.minUsers));
    const now = this.pacing.shared.clock.now();
    while (userPool.users.size < floor) this.idle.unshift({ user: userPool.addUser(), since: now });
    for (let oldest = this.idle[0]; oldest && userPool.users.size > floor; oldest = this.idle[0]) {
      if (userPool.users.size <= cap && now - oldest.since < this.pool.idleTimeoutMs) return;
      this.idle.shift();
      userPool.retire(oldest.user);
    }
  }
}

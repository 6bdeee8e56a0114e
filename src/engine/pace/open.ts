import { SERIES } from '../../api/result/series-names.js';
import type { OpenPacing } from '../../api/workload/shape.js';
import type { Arrival, WorkloadSchedule } from '../../plan/workload-schedule.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import { MAX_LATE_MS } from '../users/pool.js';
import { drawFrom, type User } from '../users/user.js';
import type { Pacer, Pacing } from './pacer.js';

/** Timers tick in milliseconds. Starting up to one early keeps their coarseness out of the latencies. */
const EARLY_MS = 1;
/** The most arrivals that are looked at in one turn of the loop. */
const MAX_BURST = 500;
/** After this many starts, responses get their turn: one that lies unread is timed as if it were slow. */
const MAX_STARTS = 8;
/**
 * And after this many new users. Each costs a connection, so a worker that fell behind and added users for its whole
 * backlog would fall further behind, while answers that would have freed its users lay unread.
 */
const MAX_NEW_USERS = 2;

/** Iterations that start on schedule, whatever the target does, by a pool of users that grows and shrinks. */
export class OpenPacer implements Pacer {
  /** The longest idle first. The latest is reused first, so that those not needed can retire. */
  private readonly idle: { user: User; since: number }[] = [];
  /** Where to look for the next arrival from, in the fleet's count. */
  private position = 0;
  /** Kept when the schedule changes, because a new draw would bias random arrivals. */
  private random = Math.random();
  private next: Arrival | undefined;
  private plannedBy: WorkloadSchedule | undefined;
  private cancel: (() => void) | undefined;
  private halted = false;
  /** The users' time that has not been reported yet. */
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
      this.plannedBy = schedule;
      this.advance(this.position, this.random);
      this.pump();
    }
    this.trim(runTime);
    this.reportUserTime();
    const endMs = run.schedule.endOf(run.worker, [schedule.workload]);
    const over = run.schedule.planTimeAt(runTime) >= endMs && !this.next;
    return over || userPool.exhausted !== undefined;
  }

  halt(): void {
    this.halted = true;
    this.cancel?.();
    this.pacing.userPool.wake();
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
    for (let burst = 0; this.next && this.next.dueAt <= now + EARLY_MS && burst < MAX_BURST; burst++) {
      const { dueAt, index, next } = this.next;
      if (now - dueAt > MAX_LATE_MS) this.dropBacklog(now - MAX_LATE_MS, this.next);
      else {
        if (index !== undefined) this.start(index, dueAt, now);
        this.advance(next);
      }
      now = run.runTime();
      if (userPool.busy >= mostBusy || userPool.users.size >= mostUsers) break;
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
      this.cancel = this.pacing.shared.clock.after(
        Math.min(1000, Math.max(1, Math.floor(ms - EARLY_MS / 2))),
        this.pump,
      );
    }
  }

  /** Drops `late`; and where the backlog is too long to count one by one, all that were due by `until`. */
  private dropBacklog(until: number, late: Arrival): void {
    const [schedule, { worker }] = [this.pacing.schedule(), this.pacing.run];
    const reached = schedule.arrivalsBy(until);
    const share = schedule.shareAt(worker, late.dueAt) / Math.max(1, schedule.totalUsersAt(late.dueAt));
    const behind = Math.floor((reached - late.next) * share);
    const inBulk = behind > MAX_BURST;
    if (late.index !== undefined) this.pacing.userPool.drop(late.index, true);
    if (inBulk) this.pacing.userPool.dropMany(behind);
    this.advance(inBulk ? reached : late.next);
  }

  private start(index: number, dueAt: number, now: number): void {
    const { run, schedule, userPool } = this.pacing;
    if (userPool.exhausted !== undefined) return;
    if (userPool.busy >= schedule().shareAt(run.worker, dueAt)) {
      // Users are slow to come back from a worker that is behind, however fast the target.
      userPool.drop(index, this.monitor.strained || userPool.lacksRows);
      return;
    }
    this.monitor.noteLateness(Math.max(0, now - dueAt));
    void this.serve(
      this.idle.pop()?.user ?? userPool.addUser(),
      index,
      this.pacing.shared.clock.now() - (now - dueAt),
    );
  }

  private async serve(user: User, index: number, dueAt: number): Promise<void> {
    const { userPool, schedule } = this.pacing;
    const { thinkTime } = schedule().workload;
    await userPool.begin(user, index, dueAt);
    user.busy = false;
    if (thinkTime.maxMs > 0 && !this.halted) await user.sleep(drawFrom(thinkTime));
    userPool.endIteration(user);
    const now = this.pacing.shared.clock.now();
    this.idle.push({ user, since: now });
    this.busyMs += Math.max(0, now - dueAt);
    this.waitedMs += user.waitedMs;
    user.waitedMs = 0;
    if (this.halted) this.reportUserTime();
  }

  /** The two times tell whether drops came of a slow target, or of a cap on users that think time alone fills. */
  private reportUserTime(): void {
    const { userPool } = this.pacing;
    userPool.count(SERIES.userBusyMs, Math.floor(this.busyMs));
    userPool.count(SERIES.userWaitMs, Math.floor(this.waitedMs));
    this.busyMs %= 1;
    this.waitedMs %= 1;
  }

  /** Keeps the pool between its floor and its cap, and retires users who have idled too long. */
  private trim(runTime: number): void {
    const { run, schedule, userPool } = this.pacing;
    const cap = schedule().shareAt(run.worker, runTime);
    const floor = Math.min(cap, schedule().shareAt(run.worker, runTime, this.pool.minUsers));
    const now = this.pacing.shared.clock.now();
    while (userPool.users.size < floor) this.idle.unshift({ user: userPool.addUser(), since: now });
    for (let oldest = this.idle[0]; oldest && userPool.users.size > floor; oldest = this.idle[0]) {
      if (userPool.users.size <= cap && now - oldest.since < this.pool.idleTimeoutMs) return;
      this.idle.shift();
      userPool.retire(oldest.user);
    }
  }
}

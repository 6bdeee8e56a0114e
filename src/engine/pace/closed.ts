import { setImmediate as nextTurn } from 'node:timers/promises';
import { SERIES } from '../../api/result/series-names.js';
import type { NumberLease } from '../data/lease.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import { drawFrom, type User } from '../users/user.js';
import type { Pacer, Pacing } from './pacer.js';

/** Opening tens of thousands of sockets in one turn would stall the event loop, and add the stall to latencies. */
const MAX_NEW_USERS_PER_TICK = 2000;

/** Paces users who each run iterations in a loop. It is used for the batch ramp, closed load and fixed work. */
export class ClosedPacer implements Pacer {
  /** The users, by index. A user whose index is `wanted` or higher leaves after its current iteration. */
  private readonly places: (User | undefined)[] = [];
  private wanted = 0;
  private begun = 0;
  private ended = 0;
  private outOfWork = false;
  private tickedAt: number | undefined;
  /** How long the users have been running, excluding pauses and stalls. */
  private activeMs = 0;

  /** `work` supplies the iterations, if the load is fixed work. */
  constructor(
    private readonly pacing: Pacing,
    private readonly work: NumberLease | undefined,
    private readonly monitor: HealthMonitor,
  ) {}

  tick(runTime: number): boolean {
    const { run, userPool, shared } = this.pacing;
    const schedule = this.pacing.schedule();
    this.noteStalls();
    if (run.schedule.getPlanTimeAt(runTime) >= run.schedule.getEndTime(run.worker, [schedule.workload]))
      return true;
    if (userPool.exhausted !== undefined || this.outOfWork) return userPool.busy === 0;
    const share = schedule.getShareAt(run.worker, runTime);
    const segment = run.schedule.findSegmentAt(runTime);
    const member = run.schedule.getMemberIndex(segment, run.worker);
    // With fewer users than workers, this worker may have no share of the fixed work.
    if (this.work && share === 0 && member !== -1 && this.work.held === 0) return true;
    const offset = Math.max(0, member) / Math.max(1, segment?.members.length ?? 0);
    if (shared.barrier.open) this.resize(Math.max(share, Math.sign(this.work?.held ?? 0)), offset);
    return false;
  }

  halt(): void {
    this.wanted = 0;
    this.pacing.userPool.wake();
  }

  /**
   * Counts the iterations that did not start while the thread was blocked. That lost rate is not the target's fault.
   */
  private noteStalls(): void {
    const now = this.pacing.shared.clock.now();
    const sinceMs = now - (this.tickedAt ?? now);
    this.tickedAt = now;
    if (!this.pacing.shared.barrier.open) return;
    const stalledMs = this.monitor.stalledWithin(sinceMs);
    this.activeMs += sinceMs - stalledMs;
    // Average over at least a second, because users who all start at once have no meaningful rate yet.
    const unstarted = Math.round((stalledMs * this.ended) / Math.max(1000, this.activeMs));
    const series = this.work ? SERIES.postponedByStalls : SERIES.lostInStalls;
    if (unstarted > 0) this.pacing.userPool.countUnstarted(series, unstarted);
  }

  /** Changes the number of users to `share`. `offset` is the worker's position in the fleet, from 0 to 1. */
  private resize(share: number, offset: number): void {
    const { schedule, userPool } = this.pacing;
    const before = this.wanted;
    this.wanted = Math.min(share, this.work ? Infinity : before + MAX_NEW_USERS_PER_TICK);
    for (let place = this.wanted; place < before; place++)
      if (!this.places[place]?.busy) this.places[place]?.wake();
    // New users start spread over one think time, interleaved with the new users of other workers.
    const { minMs, maxMs } = schedule().workload.thinkTime;
    const gapMs = this.work ? 0 : (minMs + maxMs) / 2 / (this.wanted - before);
    for (let place = before; place < this.wanted; place++) {
      if (this.places[place]) continue;
      const user = (this.places[place] = userPool.addUser());
      void this.loop(user, place, gapMs * (place - before + offset));
    }
  }

  private async loop(user: User, place: number, delayMs: number): Promise<void> {
    const { run, userPool, shared } = this.pacing;
    const { thinkTime } = this.pacing.schedule().workload;
    if (delayMs >= 1) await user.sleep(delayMs);
    while (place < this.wanted && userPool.exhausted === undefined && run.mayContinue()) {
      if (!shared.barrier.open) {
        // Spread the users again after a pause, or they would all start at once.
        if (!(await shared.barrier.passed())) break;
        await user.sleep(Math.random() * thinkTime.maxMs);
        continue;
      }
      const index = this.work ? (this.work.take() ?? (await this.waitForIteration(this.work))) : this.begun++;
      if (index === undefined) break;
      const waited = await userPool.begin(user, index, Infinity);
      userPool.endIteration(user);
      this.ended++;
      if (thinkTime.maxMs > 0 && place < this.wanted && this.work?.spent !== true)
        await user.sleep(drawFrom(thinkTime));
      else if (!waited) await nextTurn();
    }
    // The pool counts a user at its first iteration, so count a user that ran none here. Skip users that had nothing to
    // run because the fixed work or the rows ran out.
    if (user.iteration < 0 && !this.work && userPool.exhausted === undefined)
      userPool.count(SERIES.usersAdded, 1);
    this.places[place] = undefined;
    userPool.retire(user);
  }

  private async waitForIteration(work: NumberLease): Promise<number | undefined> {
    const index = await work.next();
    if (index === undefined) this.outOfWork = true;
    return index !== undefined && (await this.pacing.shared.barrier.passed()) ? index : undefined;
  }
}

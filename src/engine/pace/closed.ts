import { setImmediate as nextTurn } from 'node:timers/promises';
import { SERIES } from '../../api/result/series-names.js';
import { computePeakUsers } from '../../api/workload/workload.js';
import { getWorkerIncarnation } from '../../plan/run-state.js';
import { computeMemberShare } from '../../plan/segment-list.js';
import type { NumberLease } from '../data/lease.js';
import type { HealthMonitor } from '../recording/health-monitor.js';
import type { User } from '../users/user.js';
import { drawPause, pausesUsers, type Pacer, type Pacing } from './pacer.js';

/** Opening tens of thousands of sockets in one turn would stall the event loop, and add the stall to latencies. */
const MAX_NEW_USERS_PER_TICK = 2000;
/** A worker that replaces another numbers its iterations from a higher start, so that no number repeats. */
const INDEXES_PER_INCARNATION = 1e9;

/** Paces users who each run iterations in a loop. It is used for the batch ramp, closed load and fixed work. */
export class ClosedPacer implements Pacer {
  /** The users, by index. A user whose index is `wanted` or higher leaves after its current iteration. */
  private readonly places: (User | undefined)[] = [];
  private wanted = 0;
  private readonly firstIndex: number;
  private begun = 0;
  private ended = 0;
  private outOfWork = false;
  private halted = false;
  /** How far the leasing of the users' own iterations has got. */
  private leasing: 'begun' | 'done' | undefined;
  /** How far the dropping of the remaining work has got, once the time for it has run out. */
  private dropping: 'begun' | 'done' | undefined;
  private tickedAt: number | undefined;
  /** How long the users have been running, excluding pauses and stalls. */
  private activeMs = 0;

  /** `work` supplies the iterations, if the load is fixed work. `perUser` is how many of them each user runs. */
  constructor(
    private readonly pacing: Pacing,
    private readonly work: NumberLease | undefined,
    private readonly monitor: HealthMonitor,
    private readonly perUser = Infinity,
  ) {
    this.firstIndex = getWorkerIncarnation(pacing.run.worker) * INDEXES_PER_INCARNATION;
  }

  tick(runTime: number): boolean {
    const { run, userPool, shared } = this.pacing;
    const schedule = this.pacing.schedule();
    this.noteStalls();
    if (run.schedule.getPlanTimeAt(runTime) >= run.schedule.getEndTime(run.worker, [schedule.workload]))
      return !this.work || this.dropRest(this.work);
    if (this.work && this.perUser < Infinity) return this.runOwnUsers(this.work);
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
    this.halted = true;
    this.wanted = 0;
    this.pacing.userPool.wake();
  }

  /** Drops the fixed work that is left at the time limit. Returns whether all of it has been counted. */
  private dropRest(work: NumberLease): boolean {
    if (!this.dropping) {
      this.dropping = 'begun';
      this.halt();
      void work.takeRest().then((count) => {
        this.pacing.userPool.skipMany(count, 'target', undefined);
        this.dropping = 'done';
      });
    }
    return this.dropping === 'done';
  }

  /**
   * Leases all the iterations of this slot's users, runs those users, and returns whether they have finished. No other
   * worker can continue a user's iterations, so a worker that replaces a lost one finds none to repeat.
   */
  private runOwnUsers(work: NumberLease): boolean {
    const { run, position, userPool } = this.pacing;
    if (!this.leasing) {
      this.leasing = 'begun';
      const workers = run.settings.batchSize * run.settings.batchCount;
      const users = computePeakUsers(this.pacing.schedule().workload, workers);
      void work.reserve(this.perUser * computeMemberShare(users, position.slot, workers)).then(() => {
        this.leasing = 'done';
        if (!this.halted) this.resize(work.held / this.perUser, 0);
      });
    }
    return this.leasing === 'done' && work.held === 0 && userPool.busy === 0;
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
    for (let place = this.wanted; place < before; place++) this.dismiss(this.places[place]);
    // New users start spread over one think time, interleaved with the new users of other workers.
    const { minMs, maxMs } = schedule().workload.thinkTime;
    const gapMs = this.work ? 0 : (minMs + maxMs) / 2 / (this.wanted - before);
    for (let place = before; place < this.wanted; place++) {
      const leaving = this.places[place];
      if (leaving) userPool.removeLimit(leaving);
      else
        void this.loop((this.places[place] = userPool.addUser()), place, gapMs * (place - before + offset));
    }
  }

  private dismiss(user: User | undefined): void {
    const { gracefulRampDownMs } = this.pacing.schedule().workload;
    if (!user?.busy) user?.wake();
    else if (gracefulRampDownMs !== undefined) this.pacing.userPool.limitIteration(user, gracefulRampDownMs);
  }

  /**
   * Numbers the next iteration of a load that has no fixed work. A choice by weight needs every number of a cycle. Each
   * worker starts at its own place in the cycle, or a short run would send only the first scenarios.
   */
  private takeIndex(scenarios: number): number {
    const { position, userPool } = this.pacing;
    const { slot, workers } = position;
    return scenarios > 1
      ? userPool.choice.rotate(this.begun++, slot / workers)
      : (this.firstIndex + this.begun++) * workers + slot;
  }

  private isWanted(user: User, place: number): boolean {
    return place < this.wanted && user.iteration + 1 < this.perUser;
  }

  private async loop(user: User, place: number, delayMs: number): Promise<void> {
    const { run, userPool, shared } = this.pacing;
    const { workload } = this.pacing.schedule();
    const pauses = pausesUsers(workload);
    if (delayMs >= 1) await user.sleep(delayMs);
    while (this.isWanted(user, place) && userPool.exhausted === undefined && run.mayContinue()) {
      if (!shared.barrier.open) {
        // Spread the users again after a pause, or they would all start at once.
        if (!(await shared.barrier.passed())) break;
        await user.sleep(Math.random() * workload.thinkTime.maxMs);
        continue;
      }
      const index = this.work
        ? (this.work.take() ?? (await this.waitForIteration(this.work)))
        : this.takeIndex(workload.scenarios.length);
      if (index === undefined) break;
      const beganAt = pauses ? shared.clock.now() : 0;
      const waited = await userPool.begin(user, index, Infinity);
      userPool.endIteration(user);
      this.ended++;
      if (pauses && this.isWanted(user, place) && this.work?.spent !== true)
        await user.sleep(drawPause(workload, shared.clock.now() - beganAt));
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

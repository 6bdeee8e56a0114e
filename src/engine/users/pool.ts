import { setImmediate as nextTurn } from 'node:timers/promises';
import { SERIES } from '../../api/result/series-names.js';
import { INTERRUPTED } from '../../net/failure.js';
import { WeightedChoice } from '../../plan/weighted-choice.js';
import type { Feed, FleetPosition } from '../data/feed.js';
import type { StartTime } from '../recording/placer.js';
import { interruptUsers } from './interruption.js';
import type { Scenario, Test, WeightedScenario } from './scenario.js';
import { User } from './user.js';

/** An iteration that cannot start within this long of its due time is dropped instead of being sent in a burst. */
export const MAX_LATE_MS = 1000;

/**
 * The bus is considered unreachable if it takes longer than this to grant a lease. The iterations of an open load that
 * wait for the lease are then skipped, because they would all start at once.
 */
const MAX_LEASE_MS = 250;

/** Why an iteration that was due did not start: slow responses, an overloaded worker, or no contact with the bus. */
export type SkipCause = 'target' | 'worker' | 'bus';

/** Numbers a worker's users so that no two in the fleet have the same number at once. */
export class UserIds {
  private created = 0;
  /** The IDs of retired users. Reusing them keeps `$(user)` within the planned number of users. */
  private readonly released: number[] = [];

  constructor(private readonly position: FleetPosition) {}

  take(): number {
    return this.released.pop() ?? this.created++ * this.position.workers + this.position.slot + 1;
  }

  release(id: number): void {
    this.released.push(id);
  }
}

/** Manages one workload's users on a worker: creates them, starts their iterations, and retires them. */
export class UserPool {
  /** The number of iterations in progress. */
  busy = 0;
  /** The name of the data set whose `unique` rows have run out, if any. */
  exhausted: string | undefined;
  readonly users = new Set<User>();
  readonly choice: WeightedChoice<WeightedScenario>;
  private readonly leaving = new Set<Promise<void>>();
  /** The time at which the current iteration of a user is interrupted, for the users that have such a limit. */
  private readonly cutOffs = new Map<User, number>();
  private awaitingRows = 0;
  private awaitingSince = 0;
  private hasMissed = false;

  constructor(
    private readonly test: Test,
    private readonly parts: readonly WeightedScenario[],
    private readonly ids: UserIds,
  ) {
    this.choice = new WeightedChoice(parts.map((part) => ({ item: part, weight: part.weight })));
  }

  /** Whether users are waiting for `unique` rows. */
  get lacksRows(): boolean {
    return this.awaitingRows > 0;
  }

  /** Whether users are waiting for rows from a bus that does not respond. */
  get lacksContact(): boolean {
    return this.lacksRows && this.isBusSilentSince(this.awaitingSince);
  }

  /** Returns whether the bus is holding up the load, or has made it miss an iteration since the last call. */
  takeStalled(): boolean {
    const { hasMissed } = this;
    this.hasMissed = false;
    return hasMissed || (this.lacksRows && this.test.shared.clock.now() - this.awaitingSince > MAX_LATE_MS);
  }

  addUser(): User {
    const user = new User(this.ids.take(), this.test.shared);
    this.users.add(user);
    return user;
  }

  retire(user: User): void {
    if (!this.users.delete(user)) return;
    const leaving = (async (): Promise<void> => {
      for (const { scenario } of this.parts) await scenario.retire(user);
      user.disconnect();
      this.ids.release(user.id);
    })().finally(() => this.leaving.delete(leaving));
    this.leaving.add(leaving);
  }

  /** Resolves when every user has been torn down. */
  async retireAll(): Promise<void> {
    for (const user of this.users) this.retire(user);
    await Promise.all(this.leaving);
  }

  /** Leases exactly the `unique` rows that the iterations numbered from `first` up to `end` will take. */
  async reserveRows(first: number, end: number): Promise<void> {
    const feeds = this.test.feeds.filter(({ lease, perUser }) => lease && !perUser);
    await Promise.all(
      feeds.map(async (feed) =>
        feed.lease?.reserve(this.choice.count(first, end, (part) => part.feeds.includes(feed))),
      ),
    );
  }

  /** Runs iteration number `index` as `user`. Resolves like `Scenario.iterate`. Call `endIteration` afterward. */
  begin(user: User, index: number, dueAt: number): Promise<boolean> {
    const part = this.choice.pick(index);
    this.busy++;
    user.busy = true;
    user.iterationInLoad = index;
    for (const feed of part.feeds) {
      if (feed.perUser && Object.hasOwn(user.rows, feed.spec.name)) continue;
      const row = feed.take();
      if (!row) return this.beginWithLease(user, part, part.feeds.slice(part.feeds.indexOf(feed)), dueAt);
      user.rows[feed.spec.name] = row;
    }
    return this.iterate(user, part, dueAt);
  }

  /** Counts iteration number `index`, which was due at `dueAt`, as not started. */
  skip(index: number, cause: SkipCause, dueAt: number): void {
    this.countSkipped(this.choice.pick(index).scenario, 1, cause, dueAt);
  }

  /** Counts `count` iterations as not started, split between the scenarios by weight. */
  skipMany(count: number, cause: SkipCause, dueAt: StartTime): void {
    for (const [scenario, share] of this.splitByWeight(count))
      this.countSkipped(scenario, share, cause, dueAt);
  }

  /** Counts iterations that did not start because the thread was blocked, split between the scenarios by weight. */
  countUnstarted(series: string, count: number): void {
    for (const [{ iterations }, share] of this.splitByWeight(count)) iterations.countIn(series, share);
  }

  /** Adds to a counter for the entire workload. The counter is stored with the workload's first scenario. */
  count(series: string, amount: number, name?: string): void {
    this.parts[0]?.scenario.iterations.countIn(series, amount, name);
  }

  endIteration(user: User): void {
    this.busy--;
    user.busy = false;
    if (this.cutOffs.size > 0) this.cutOffs.delete(user);
  }

  /** Lets the user's current iteration continue for at most `ms`. */
  limitIteration(user: User, ms: number): void {
    const at = this.test.shared.clock.now() + ms;
    if (user.busy) this.cutOffs.set(user, Math.min(at, this.cutOffs.get(user) ?? Infinity));
  }

  removeLimit(user: User): void {
    this.cutOffs.delete(user);
  }

  /** Interrupts the iterations that have reached their limits. The other users continue. */
  interruptOverdue(): void {
    for (const [user, at] of this.cutOffs) {
      if (at > this.test.shared.clock.now()) continue;
      this.cutOffs.delete(user);
      if (!user.busy) continue;
      user.abort(INTERRUPTED);
      for (const { scenario } of this.parts) scenario.abandon?.(user);
      user.wake();
    }
  }

  /** Wakes every user who is between iterations. Once the run is stopped, wakes all users. */
  wake(): void {
    for (const user of this.users) if (!user.busy || this.test.shared.barrier.stopped) user.wake();
  }

  /** Interrupts everything that is still in flight, and waits for the `always` steps. */
  async interrupt(): Promise<void> {
    const cleansUp = this.parts.some(({ scenario }) => scenario.cleansUp);
    const interruption = interruptUsers(this.users, this.test.shared, () => cleansUp && this.busy > 0);
    await nextTurn();
    for (const user of this.users)
      if (user.busy) for (const { scenario } of this.parts) scenario.abandon?.(user);
    await interruption;
  }

  private splitByWeight(count: number): [Scenario, number][] {
    let [left, weights] = [count, this.parts.reduce((sum, { weight }) => sum + weight, 0)];
    return this.parts.map(({ scenario, weight }) => {
      const share = weights > 0 ? Math.round((left * weight) / weights) : 0;
      [left, weights] = [left - share, weights - weight];
      return [scenario, share];
    });
  }

  private iterate(user: User, { scenario }: WeightedScenario, dueAt: number): Promise<boolean> {
    if (++user.iteration === 0) this.count(SERIES.usersAdded, 1);
    scenario.iterations.start(dueAt < Infinity ? dueAt : undefined);
    return scenario.iterate(user, dueAt);
  }

  private async beginWithLease(
    user: User,
    part: WeightedScenario,
    feeds: Feed[],
    dueAt: number,
  ): Promise<boolean> {
    const { clock, barrier } = this.test.shared;
    const isPaced = dueAt < Infinity;
    if (isPaced && this.lacksContact) {
      this.countSkipped(part.scenario, 1, 'bus', dueAt);
      return false;
    }
    const requestedAt = clock.now();
    let heardAt = requestedAt;
    let cause: SkipCause | undefined;
    // A feed calls this function before and after each request for a lease.
    const isStillDue = (): boolean => {
      const isTooLate = clock.now() - requestedAt > MAX_LATE_MS;
      // An iteration that waits alone causes no burst.
      if ((isTooLate || this.awaitingRows > 1) && this.isBusSilentSince(heardAt)) cause ??= 'bus';
      if (isTooLate) cause ??= 'worker';
      heardAt = clock.now();
      return cause === undefined;
    };
    if (this.awaitingRows++ === 0) this.awaitingSince = requestedAt;
    const served = await this.takeRows(user, feeds, isPaced ? isStillDue : undefined);
    if (!served && this.exhausted === undefined)
      this.countSkipped(part.scenario, 1, cause ?? 'worker', Math.min(dueAt, requestedAt));
    this.awaitingRows--;
    this.awaitingSince = clock.now();
    // Exclude the wait for a lease from the latency, because it is not the target's fault.
    return served && (await barrier.passed()) && this.iterate(user, part, dueAt + clock.now() - requestedAt);
  }

  /** Takes a row from each feed. Resolves to false if the rows have run out, or if `wanted` returns false. */
  private async takeRows(user: User, feeds: Feed[], wanted: (() => boolean) | undefined): Promise<boolean> {
    for (const feed of feeds) {
      if (feed.perUser && Object.hasOwn(user.rows, feed.spec.name)) continue;
      const row = await feed.next(wanted);
      if (row) user.rows[feed.spec.name] = row;
      else if (feed.lease?.spent) this.noteExhausted(feed.spec.name);
      if (!row) return false;
    }
    return true;
  }

  /** Returns whether a wait for the bus that began at `time` is too long, and is not explained by a blocked thread. */
  private isBusSilentSince(time: number): boolean {
    const { clock, recorder } = this.test.shared;
    const waitedMs = clock.now() - time;
    return waitedMs > MAX_LEASE_MS && !recorder.faults.isDistorted(waitedMs);
  }

  private countSkipped({ iterations }: Scenario, count: number, cause: SkipCause, dueAt: StartTime): void {
    if (cause === 'bus') {
      iterations.miss(count, dueAt);
      this.hasMissed = true;
    } else iterations.drop(count, cause === 'worker', dueAt);
  }

  private noteExhausted(dataSet: string): void {
    this.exhausted = dataSet;
    this.count(SERIES.rowsExhausted, 1, dataSet);
  }
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import { Wheel } from '../plan/wheel.js';
import type { Feed, Seat } from './data/feed.js';
import { INTERRUPTED } from './failure.js';
import type { Part, Program } from './program.js';
import { User } from './user.js';

/** A worker's users: it hires them, sets them to iterations, and lets them go. */
export class Crew {
  /** Iterations under way. */
  busy = 0;
  /** The data set whose `unique` rows have run out, if one has. */
  exhausted: string | undefined;
  readonly users = new Set<User>();
  private readonly wheel: Wheel<Part>;
  private readonly leaving = new Set<Promise<void>>();
  private hired = 0;
  /** The places of users who have left. Giving them out again keeps `$(user)` within the planned number. */
  private readonly vacant: number[] = [];

  constructor(
    private readonly program: Program,
    private readonly seat: Seat,
  ) {
    this.wheel = new Wheel(program.parts.map((part) => ({ item: part, weight: part.weight })));
  }

  hire(): User {
    const id = this.vacant.pop() ?? this.hired++ * this.seat.workers + this.seat.slot + 1;
    const user = new User(id, this.program.stage);
    this.users.add(user);
    return user;
  }

  dismiss(user: User): void {
    if (!this.users.delete(user)) return;
    const leaving = (async (): Promise<void> => {
      for (const script of this.program.scripts) await script.dismiss(user);
      user.session.close();
      this.vacant.push(user.id);
    })().finally(() => this.leaving.delete(leaving));
    this.leaving.add(leaving);
  }

  /** Resolves when every user has been torn down. */
  async dismissAll(): Promise<void> {
    for (const user of this.users) this.dismiss(user);
    await Promise.all(this.leaving);
  }

  /** Has `user` run the iteration numbered `index`. Resolves as `Scenario.iterate` does; `rest` must follow. */
  begin(user: User, index: number, dueAt: number): Promise<boolean> {
    const part = this.wheel.pick(index);
    this.busy++;
    user.busy = true;
    for (const feed of part.feeds) {
      const row = feed.take();
      if (!row) return this.beginWithLease(user, part, part.feeds.slice(part.feeds.indexOf(feed)), dueAt);
      user.rows[feed.spec.name] = row;
    }
    return this.iterate(user, part, dueAt);
  }

  rest(user: User): void {
    this.busy--;
    user.busy = false;
  }

  /** Ends the sleep of every user who is between iterations; or of all, once the run is stopped. */
  wake(): void {
    for (const user of this.users) if (!user.busy || this.program.stage.gate.stopped) user.wake();
  }

  /** Cuts off whatever is still in flight. */
  async interrupt(): Promise<void> {
    this.program.stage.gate.interrupt();
    this.wake();
    for (const user of this.users) user.session.abort(INTERRUPTED);
    await nextTurn();
    for (const user of this.users)
      if (user.busy) for (const script of this.program.scripts) script.abandon(user);
  }

  private iterate(user: User, { scenario }: Part, dueAt: number): Promise<boolean> {
    user.iteration++;
    this.program.stage.recorder.tally.started++;
    return scenario.iterate(user, dueAt);
  }

  private async beginWithLease(user: User, part: Part, feeds: Feed[], dueAt: number): Promise<boolean> {
    const askedAt = performance.now();
    for (const feed of feeds) {
      const row = await feed.next();
      if (!row) {
        this.exhausted = feed.spec.name;
        return false;
      }
      user.rows[feed.spec.name] = row;
    }
    // Waiting for a lease is no fault of the target's.
    return (
      (await this.program.stage.gate.passed()) &&
      this.iterate(user, part, dueAt + performance.now() - askedAt)
    );
  }
}

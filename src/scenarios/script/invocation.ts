import { setImmediate as nextTurn } from 'node:timers/promises';
import type { HookName } from './types.js';

/** One run of an iteration or of a hook, with the requests and `measure` calls that it began. */
export class Invocation {
  /** Whether it has made a request or a `measure` call. */
  madeCall = false;
  errors = 0;
  /** Whether the worker may have changed the outcome of one of its calls, and so whatever the script made of that. */
  disturbed = false;
  /** What its first call is timed from, if it started late. */
  dueAt = Infinity;

  /** Without a hook, it is the iteration itself. */
  constructor(
    readonly hook: HookName | undefined,
    readonly startedAt: number,
  ) {}

  takeDueAt(): number {
    const { dueAt } = this;
    this.dueAt = Infinity;
    return dueAt;
  }

  /** Cleaning up goes on after a stop, and during a pause. */
  get cleansUp(): boolean {
    return this.hook === 'afterEach' || this.hook?.startsWith('teardown') === true;
  }
}

/** The calls of one user's script that have begun and not ended, awaited or not. */
export class OpenCalls {
  private readonly owners = new Map<Promise<unknown>, Invocation>();

  add(call: Promise<unknown>, owner: Invocation): void {
    this.owners.set(call, owner);
  }

  delete(call: Promise<unknown>): void {
    this.owners.delete(call);
  }

  /** Those of `owner`; without one, all. */
  of(owner?: Invocation): Promise<unknown>[] {
    if (this.owners.size === 0) return [];
    return [...this.owners].flatMap(([call, its]) => (owner === undefined || its === owner ? [call] : []));
  }

  /** Resolves when those of `owner` have ended, and any that the script began as they did. */
  async settle(owner?: Invocation): Promise<void> {
    for (let calls = this.of(owner); calls.length > 0; calls = this.of(owner)) {
      await Promise.allSettled(calls);
      await nextTurn();
    }
  }
}

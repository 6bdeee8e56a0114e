import { SYSTEM_CLOCK } from '../../engine/users/clock.js';
import { call, type Steps } from '../waiting/calls.js';
import { EventLoop } from '../waiting/event-loop.js';
import { ScriptPromise } from '../waiting/promise.js';

/** How a loop ended. It was `stopped` if the run or the script ended it early, which is no failure. */
export type Ending =
  { kind: 'returned'; value: unknown } | { kind: 'threw'; thrown: unknown } | { kind: 'stopped' };

/** One run of a VU's event loop: its init code, an iteration or a hook. */
export abstract class VuLoop<Vu extends { loop: unknown }> extends EventLoop {
  /** The number of promises from `adopt` that have not settled. */
  private inFlight = 0;
  private onSettled: (() => void) | undefined;
  private cleanups: Set<() => void> | undefined;
  private value: unknown;
  private finish: ((ending: Ending) => void) | undefined;

  constructor(readonly vu: Vu) {
    super();
    vu.loop = this;
  }

  /** Calls a function of the script, and resolves when the loop has ended. Never rejects. */
  execute(callee: unknown, args: unknown[]): Promise<Ending> {
    return new Promise((resolve) => {
      this.finish = resolve;
      this.start(this.callMain(callee, args));
    });
  }

  /** Calls `cleanup` when the loop ends for any reason. Returns a function that cancels the call. */
  onEnd(cleanup: () => void): () => void {
    const cleanups = (this.cleanups ??= new Set());
    cleanups.add(cleanup);
    return () => cleanups.delete(cleanup);
  }

  /** Ends the loop at once. Returns a promise that never settles, for a blocking call to wait for. */
  stop(): Promise<never> {
    this.end({ kind: 'stopped' });
    this.onSettled?.();
    return new Promise(() => undefined);
  }

  /** Resolves when the work that the loop left in flight has ended, or at `stop`. */
  settle(): Promise<void> | undefined {
    return this.inFlight > 0 ? new Promise((resolve) => (this.onSettled = resolve)) : undefined;
  }

  /** Calls `callback` after `ms`. Returns a function that cancels the call. */
  after(ms: number, callback: () => void): () => void {
    return SYSTEM_CLOCK.after(ms, callback);
  }

  adopt(work: Promise<unknown>): ScriptPromise {
    const { promise, resolve, reject } = ScriptPromise.withResolvers();
    const release = this.hold();
    const settleWith = (settle: (value: unknown) => void) => (value: unknown) => {
      if (--this.inFlight === 0) this.onSettled?.();
      this.enqueue(settle, [value]);
      release();
    };
    this.inFlight++;
    work.then(settleWith(resolve), settleWith(reject));
    return promise;
  }

  protected onEmpty(): void {
    this.end({ kind: 'returned', value: this.value });
  }

  fail(thrown: unknown): void {
    this.end({ kind: 'threw', thrown });
  }

  private *callMain(callee: unknown, args: unknown[]): Steps<void> {
    const value = yield* call(callee, undefined, args);
    if (!(value instanceof ScriptPromise)) this.value = value;
    else void value.then((resolved: unknown) => void (this.value = resolved));
  }

  private end(ending: Ending): void {
    if (this.isOver) return;
    this.close();
    for (const cleanup of this.cleanups ?? []) cleanup();
    this.cleanups = this.value = undefined;
    this.finish?.(ending);
    this.finish = undefined;
  }
}

import { call, getWaiter, switchWaiter, type CannotWaitError, type Steps, type Waiter } from './calls.js';
import { Queue } from './queue.js';
import { findNextSlice, ROUNDS_PER_CHECK } from './time-slice.js';

/** Returns the loop whose code is running. */
export function getCurrentLoop(): EventLoop {
  const loop = getWaiter();
  if (!(loop instanceof EventLoop)) throw new Error('no VU is running');
  return loop;
}

/**
 * Runs a function of a script, and then its promise callbacks and tasks, one at a time. While one of them is blocked,
 * no other runs. The loop ends when it is empty, or at the first exception or unhandled rejection.
 */
export abstract class EventLoop implements Waiter {
  isOver = false;
  /** The time after which a script that is still computing is ended, even in a place where it cannot wait. */
  deadline = Infinity;
  private microtasks: Queue<Steps> | undefined;
  private tasks: Queue<Steps> | undefined;
  /** The reasons of the rejected promises that have no handler yet. */
  private rejections: Map<object, unknown> | undefined;
  private holds = 0;
  /** Whether a job is running or blocked, or the loop is about to look for one. */
  private isBusy = false;

  abstract permitWait(name: string): void;
  abstract onCannotWait(error: CannotWaitError): void;
  protected abstract onEmpty(): void;
  /** Ends the loop with an exception. */
  abstract fail(thrown: unknown): void;

  /** Starts the loop with its first job. */
  protected start(job: Steps): void {
    this.isBusy = true;
    this.run(job, false, undefined);
  }

  /** Calls a function of the script after the earlier tasks. */
  enqueue(callback: unknown, args: unknown[] = [], self?: unknown): void {
    this.addTask(call(callback, self, args));
  }

  addTask(job: Steps): void {
    if (this.isOver) return;
    (this.tasks ??= new Queue()).add(job);
    this.wake();
  }

  /** Adds a job that runs before any task. Only the loop's own code adds one, so the loop is already awake. */
  addMicrotask(job: Steps): void {
    (this.microtasks ??= new Queue()).add(job);
  }

  /** Keeps the loop from ending until the returned function is called. */
  hold(): () => void {
    let isHeld = true;
    this.holds++;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      if (--this.holds === 0) this.wake();
    };
  }

  noteRejection(promise: object, reason: unknown): void {
    (this.rejections ??= new Map()).set(promise, reason);
  }

  noteHandled(promise: object): void {
    this.rejections?.delete(promise);
  }

  /** Ends the loop. A blocked job is never resumed, so no `catch` or `finally` in the script can keep it running. */
  protected close(): void {
    this.isOver = true;
    this.microtasks = this.tasks = this.rejections = undefined;
  }

  private wake(): void {
    if (this.isBusy) return;
    this.isBusy = true;
    queueMicrotask(() => {
      this.run(undefined, false, undefined);
    });
  }

  /** Continues `first` with a value or an exception, and then runs further jobs until one blocks or none is left. */
  private run(first: Steps | undefined, throws: boolean, outcome: unknown): void {
    if (this.isOver) return;
    const previous = switchWaiter(this);
    try {
      const step = throws ? first?.throw(outcome) : first?.next(outcome);
      if (step?.done === false) this.block(first, step.value);
      else this.runQueued();
    } catch (thrown) {
      this.fail(thrown);
    } finally {
      switchWaiter(previous);
    }
  }

  private runQueued(): void {
    for (let count = 1; !this.isOver; count++) {
      const pause = count % ROUNDS_PER_CHECK === 0 ? findNextSlice() : undefined;
      const job = pause ? undefined : this.takeJob();
      const awaited = job ? (job.next() as IteratorResult<Promise<unknown>>) : undefined;
      if (awaited?.done) continue;
      const blocker = awaited?.value ?? pause;
      if (blocker) this.block(job, blocker);
      else if (this.holds === 0) this.onEmpty();
      else this.isBusy = false;
      return;
    }
  }

  private takeJob(): Steps | undefined {
    const microtask = this.microtasks?.take();
    if (microtask) return microtask;
    if (this.rejections?.size) throw this.rejections.values().next().value;
    return this.tasks?.take();
  }

  private block(job: Steps | undefined, until: Promise<unknown>): void {
    until.then(
      (value) => {
        this.run(job, false, value);
      },
      (error: unknown) => {
        this.run(job, true, error);
      },
    );
  }
}

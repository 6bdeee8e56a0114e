import { call, type Steps } from '../waiting/calls.js';
import type { Vu } from './vu.js';
import { getCurrentVu } from './vu.js';

/** The timers of one VU. They belong to the iteration that set them, and keep it open. */
class Timers {
  private lastId = 0;
  private readonly cancels = new Map<unknown, () => void>();

  constructor(private readonly vu: Vu) {}

  set(callback: unknown, delay: unknown, args: unknown[], repeats: boolean): number {
    if (typeof callback !== 'function')
      throw new TypeError(`the callback of ${repeats ? 'setInterval' : 'setTimeout'} must be a function`);
    const { loop } = this.vu;
    const { cancels } = this;
    const id = ++this.lastId;
    const arm = (): (() => void) =>
      loop.after(Math.max(0, Number(delay) || 0), () => {
        loop.addTask(fire());
      });
    function* fire(): Steps {
      // The timer may have been cleared while the VU was blocked.
      if (!cancels.has(id)) return;
      if (repeats) disarm = arm();
      else cancel();
      yield* call(callback, undefined, args);
    }
    const cancel = (): void => {
      cancels.delete(id);
      disarm();
      forget();
      release();
    };
    let disarm = arm();
    const [release, forget] = [loop.hold(), loop.onEnd(cancel)];
    cancels.set(id, cancel);
    return id;
  }

  clear(id: unknown): void {
    this.cancels.get(id)?.();
  }
}

const createTimers = (vu: Vu): Timers => new Timers(vu);

export function setTimeout(callback: unknown, delay?: unknown, ...args: unknown[]): number {
  return getCurrentVu().getState(createTimers).set(callback, delay, args, false);
}

export function setInterval(callback: unknown, delay?: unknown, ...args: unknown[]): number {
  return getCurrentVu().getState(createTimers).set(callback, delay, args, true);
}

export function clearTimeout(id: unknown): void {
  getCurrentVu().getState(createTimers).clear(id);
}

export const clearInterval = clearTimeout;

import { getWaiter } from '../waiting/calls.js';
import type { ScriptPromise } from '../waiting/promise.js';
import type { Host } from './host.js';
import type { Logins } from './logins.js';
import { VuLoop } from './loop.js';
import type { Script } from './script.js';
import { StateHolder } from './state.js';

/** A virtual user of a k6 script: one instance of the script's modules. */
export class Vu extends StateHolder<Vu> {
  /** The number of iterations that the VU ran before the current one. */
  iteration = 0;
  /** The VU's own `globalThis`. */
  readonly globals: object;
  /** What the script exports. It is empty until the init code has ended. */
  exports: Record<string, unknown> = {};
  /** The source of `Math.random`, which `randomSeed` replaces. */
  random: () => number = Math.random;
  /** The tags of the VU's samples. They are shared, so replace the object to change them. */
  tags: Readonly<Record<string, string>> = {};
  /** The loop that is running, or that ran last. */
  loop!: VuLoop<Vu>;
  logins: Logins | undefined;
  /** The values of `__ENV`. Like the tags, they are shared. */
  env: Readonly<Record<string, string>>;

  /** `id` is 0 for a VU that runs no iteration. `host` is undefined while the script is only inspected. */
  constructor(
    readonly script: Script,
    readonly id: number,
    readonly host?: Host,
  ) {
    super();
    this.env = script.environment.env;
    this.globals = Object.create(script.globals) as object;
  }

  /** Calls a function of the script on the VU's event loop. */
  enqueue(callback: unknown, args?: unknown[], self?: unknown): void {
    this.loop.enqueue(callback, args, self);
  }

  /** Keeps the iteration open until the returned function is called. */
  hold(): () => void {
    return this.loop.hold();
  }

  /** Returns a promise that the script can use, and keeps the iteration open until `work` has settled. */
  promise(work: Promise<unknown>): ScriptPromise {
    return this.loop.adopt(work);
  }
}

/** Returns the VU whose code is running. After an `await` in a built-in module, none is. */
export function findCurrentVu(): Vu | undefined {
  const loop = getWaiter();
  return loop instanceof VuLoop ? (loop.vu as Vu) : undefined;
}

export function getCurrentVu(): Vu {
  const vu = findCurrentVu();
  if (!vu) throw new Error('no VU is running');
  return vu;
}

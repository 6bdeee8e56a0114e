/*
 * This module lets a call that looks synchronous wait. A function that can wait is an ordinary function whose body is
 * a generator. `enter` runs the body, and returns its result at once if nothing waited. Otherwise it returns `WAITS`,
 * and each caller in turn suspends its own body. That works only if every caller knows the protocol, so `wait` checks
 * the callers before anything is started.
 */

/** The body of a function that can wait. It yields what it waits for, and is resumed with the outcome. */
export type Steps<T = unknown> = Generator<Promise<unknown>, T, unknown>;

export type Callable = (this: unknown, ...args: unknown[]) => unknown;
export type Body = (this: unknown, ...args: unknown[]) => Steps;

/** The result of a call that has suspended. The caller must continue with `yield* resume()`. */
export const WAITS = Symbol('waits');

/** The source of a transformed function ends in one of these, which identifies it at no cost for each closure. */
export const ENDINGS = { sync: '/*k6*/}', async: '/*k6 async*/}' };

/** The error for a blocking call in a place where it cannot wait. */
export class CannotWaitError extends Error {}

/** The function that `invoke` is calling, until its body is entered. */
let offered: unknown;
/**
 * What was offered to each body that is running and has not yet been suspended. An entry is the body's own function,
 * unless something that cannot wait made the call, such as a getter or a native function.
 */
const entered: unknown[] = [];
/** The length of `entered`. A script may replace `push` and `pop` with functions that call `enter`. */
let depth = 0;
let suspended: Suspension | undefined;

const { apply } = Reflect;
const canWait = new WeakSet<object>();
/** Maps a native function to an equivalent whose callbacks can wait. */
const substitutes = new WeakMap<object, Callable>();

// Each generator function has its own prototype, so looking the method up on a generator would be slow.
const { next } = Object.getPrototypeOf(
  function* () {
    yield;
  }.prototype,
) as { next: (this: Steps, value?: unknown) => IteratorResult<Promise<unknown>> };

/** A body that has yielded `first`, as an iterator that yields `first` again and then continues the body. */
class Suspension {
  constructor(
    private readonly steps: Steps,
    private first: IteratorResult<Promise<unknown>> | undefined,
  ) {}

  next(value: unknown): IteratorResult<Promise<unknown>> {
    const { first } = this;
    this.first = undefined;
    return first ?? next.call(this.steps, value);
  }

  throw(error: unknown): IteratorResult<Promise<unknown>> {
    return this.steps.throw(error);
  }

  [Symbol.iterator](): this {
    return this;
  }
}

/** Runs the body of a function until it returns or waits. */
export function enter(body: Body, self: unknown, args: ArrayLike<unknown>): unknown {
  entered[depth++] = offered;
  offered = undefined;
  try {
    const steps = apply(body, self, args) as Steps;
    const step = next.call(steps);
    if (step.done) return step.value;
    suspended = new Suspension(steps, step);
    return WAITS;
  } finally {
    entered[--depth] = undefined;
  }
}

/** Calls `callee` from a body. `text` is how the script wrote the callee. May return `WAITS`. */
export function invoke(
  self: unknown,
  callee: unknown,
  args: ArrayLike<unknown>,
  text = 'the callback',
): unknown {
  if (typeof callee !== 'function') throw new TypeError(`${text} is not a function`);
  const target = substitutes.get(callee) ?? callee;
  offered = target;
  try {
    return apply(target, self, args);
  } finally {
    offered = undefined;
  }
}

/** Returns the rest of the call that has just returned `WAITS`. */
export function resume(): Steps {
  const rest = suspended;
  suspended = undefined;
  return rest as unknown as Steps;
}

/** Calls a function of the script, which may wait, from the body of a `resumable`. */
export function* call(callee: unknown, self?: unknown, args: ArrayLike<unknown> = []): Steps {
  const result = invoke(self, callee, args);
  return result === WAITS ? yield* resume() : result;
}

/** Marks a function that does nothing but return the result of `enter`. */
export function allowWaiting<F extends object>(builtIn: F): F {
  canWait.add(builtIn);
  return builtIn;
}

/** Creates a built-in function whose body may use `yield* call(…)` and `yield* wait(…)`. */
export function resumable<This, Args extends unknown[], T>(
  body: (this: This, ...args: Args) => Steps<T>,
): (this: This, ...args: Args) => T {
  return allowWaiting(function (this: This, ...args: Args): T {
    return enter(body as Body, this, args) as T;
  });
}

/** Makes scripts that call `native` call `equivalent` instead. */
export function redirect(native: object, equivalent: Callable): void {
  substitutes.set(native, equivalent);
}

/** Makes scripts that call `native` run `body`, which can wait, instead. */
export function substitute(native: object, body: Body): void {
  redirect(native, resumable(body));
}

// A script may replace the method later.
const toSource = Reflect.get(Function.prototype, 'toString');

function readSource(callee: unknown): string {
  return typeof callee === 'function' ? toSource.call(callee) : '';
}

/** Returns whether a script declared `callee` as `async`. */
export function isAsyncFunction(callee: unknown): boolean {
  return readSource(callee).endsWith(ENDINGS.async);
}

function isObstacle(callee: unknown): boolean {
  if (canWait.has(callee as object)) return false;
  const source = readSource(callee);
  return !source.endsWith(ENDINGS.sync) && !source.endsWith(ENDINGS.async);
}

/** Returns whether every caller of the running body can be suspended. */
export function canSuspend(): boolean {
  for (let i = 0; i < depth; i++) if (isObstacle(entered[i])) return false;
  return true;
}

/** What decides whether the running code may block. */
export interface Waiter {
  /** Throws if nothing may block at present. */
  permitWait(name: string): void;
  /** Is told of each blocking call that was refused, even if the script then catches the error. */
  onCannotWait(error: CannotWaitError): void;
}

let waiter: Waiter | undefined;

/** Sets the owner of the code that is about to run, and returns the previous owner. */
export function switchWaiter(owner: Waiter | undefined): Waiter | undefined {
  const previous = waiter;
  waiter = owner;
  return previous;
}

export function getWaiter(): Waiter | undefined {
  return waiter;
}

function demandWait(name: string): void {
  waiter?.permitWait(name);
  if (waiter && canSuspend()) return;
  const error = new CannotWaitError(
    `${name} cannot wait inside a constructor, a getter, a setter, a generator, or a callback of a function such ` +
      'as sort or replace. Move the call to an ordinary function or method',
  );
  waiter?.onCannotWait(error);
  throw error;
}

/** Blocks the VU until the promise from `start` settles. Where that is impossible, throws without calling `start`. */
export function* wait<T>(name: string, start: () => Promise<T> | T): Steps<T> {
  demandWait(name);
  const started = start();
  return started instanceof Promise ? ((yield started) as T) : started;
}

/** Creates a built-in function that looks synchronous to scripts. `name` appears in errors. */
export function blocking<This, Args extends unknown[], T>(
  name: string,
  start: (this: This, ...args: Args) => Promise<T> | T,
): (this: This, ...args: Args) => T {
  return resumable(function (this: This, ...args: Args): Steps<T> {
    return wait(name, () => start.apply(this, args));
  });
}

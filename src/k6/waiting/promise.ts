import { call, invoke, resumable, type Steps } from './calls.js';
import { getCurrentLoop } from './event-loop.js';

/*
 * Scripts have their own promises, whose callbacks run on the VU's event loop. Native promises would run them while
 * the VU is blocked, and outside any VU. The order of the callbacks is the one that ECMAScript specifies.
 */

type Settle = (value: unknown) => void;
type Reaction = (isRejected: boolean, value: unknown) => Steps;

export interface Resolvers {
  promise: ScriptPromise;
  resolve: Settle;
  reject: Settle;
}

export function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null);
}

/** Runs `reaction` once `promise` has settled. The class defines this function, because it reads private fields. */
export let subscribe: (promise: ScriptPromise, reaction: Reaction) => void;

export class ScriptPromise {
  /** The reactions to run. It is undefined once the promise has settled. */
  #reactions: Reaction[] | undefined = [];
  #isRejected = false;
  #value: unknown;

  constructor(executor: (resolve: Settle, reject: Settle) => void) {
    if (typeof executor !== 'function') throw new TypeError('Promise resolver is not a function');
    const [resolve, reject] = this.#createResolvers();
    try {
      executor(resolve, reject);
    } catch (error) {
      reject(error);
    }
  }

  static withResolvers(): Resolvers {
    const resolvers: Partial<Resolvers> = {};
    resolvers.promise = new this((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
    return resolvers as Resolvers;
  }

  static resolve(value?: unknown): ScriptPromise {
    if (value instanceof ScriptPromise && value.constructor === this) return value;
    return new this((resolve) => {
      resolve(value);
    });
  }

  static reject(reason?: unknown): ScriptPromise {
    return new this((_, reject) => {
      reject(reason);
    });
  }

  then(onFulfilled?: unknown, onRejected?: unknown): ScriptPromise {
    const { promise, resolve, reject } = ScriptPromise.withResolvers.call(this.constructor);
    subscribe(this, function* (isRejected, value) {
      const handler = isRejected ? onRejected : onFulfilled;
      try {
        if (typeof handler === 'function') resolve(yield* call(handler, undefined, [value]));
        else (isRejected ? reject : resolve)(value);
      } catch (error) {
        reject(error);
      }
    });
    return promise;
  }

  catch(onRejected?: unknown): ScriptPromise {
    return this.then(undefined, onRejected);
  }

  finally(onSettled?: unknown): ScriptPromise {
    if (typeof onSettled !== 'function') return this.then();
    const runThen = (finish: (value: unknown) => unknown): unknown =>
      resumable(function* (value: unknown) {
        return ScriptPromise.resolve(yield* call(onSettled)).then(() => finish(value));
      });
    const rethrow = (reason: unknown): never => {
      throw reason;
    };
    return this.then(
      runThen((value) => value),
      runThen(rethrow),
    );
  }

  #createResolvers(): [resolve: Settle, reject: Settle] {
    let isResolved = false;
    return [
      (value) => {
        if (isResolved) return;
        isResolved = true;
        this.#resolve(value);
      },
      (reason) => {
        if (isResolved) return;
        isResolved = true;
        this.#settle(true, reason);
      },
    ];
  }

  #resolve(value: unknown): void {
    try {
      if (value === this) throw new TypeError('Chaining cycle detected for promise');
      const then: unknown = isObject(value) ? Reflect.get(value, 'then') : undefined;
      if (typeof then === 'function') getCurrentLoop().addMicrotask(this.#follow(value, then));
      else this.#settle(false, value);
    } catch (error) {
      this.#settle(true, error);
    }
  }

  *#follow(thenable: unknown, then: unknown): Steps<void> {
    const [resolve, reject] = this.#createResolvers();
    try {
      yield* call(then, thenable, [resolve, reject]);
    } catch (error) {
      reject(error);
    }
  }

  #settle(isRejected: boolean, value: unknown): void {
    const loop = getCurrentLoop();
    const reactions = this.#reactions ?? [];
    [this.#reactions, this.#isRejected, this.#value] = [undefined, isRejected, value];
    if (isRejected && reactions.length === 0) loop.noteRejection(this, value);
    for (const react of reactions) loop.addMicrotask(react(isRejected, value));
  }

  static {
    subscribe = (promise, react) => {
      if (promise.#reactions) {
        promise.#reactions.push(react);
        return;
      }
      const loop = getCurrentLoop();
      loop.noteHandled(promise);
      loop.addMicrotask(react(promise.#isRejected, promise.#value));
    };
    // The native combinators work with any constructor.
    for (const name of ['all', 'allSettled', 'any', 'race'])
      Object.defineProperty(this, name, Object.getOwnPropertyDescriptor(Promise, name) ?? {});
    Object.defineProperty(this, 'name', { value: 'Promise' });
    Object.defineProperty(this.prototype, Symbol.toStringTag, { value: 'Promise', configurable: true });
  }
}

const createPromise = resumable(function* (executor: unknown): Steps {
  const { promise, resolve, reject } = ScriptPromise.withResolvers();
  try {
    yield* call(executor, undefined, [resolve, reject]);
  } catch (error) {
    reject(error);
  }
  return promise;
});

/** Is to `new` what `invoke` is to a call. Only the executor of a promise can wait. */
export function construct(Class: unknown, args: unknown[], text: string): unknown {
  if (Class === ScriptPromise && typeof args[0] === 'function') return invoke(undefined, createPromise, args);
  if (typeof Class !== 'function') throw new TypeError(`${text} is not a constructor`);
  return Reflect.construct(Class, args);
}

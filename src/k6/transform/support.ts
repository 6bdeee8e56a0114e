import {
  canSuspend,
  enter,
  getWaiter,
  invoke,
  resume,
  WAITS,
  type Body,
  type Callable,
  type Steps,
} from '../waiting/calls.js';
import { enterAsync, enterGenerator, Pause } from '../waiting/coroutines.js';
import { EventLoop } from '../waiting/event-loop.js';
import { replaceNatives } from '../waiting/natives.js';
import { construct } from '../waiting/promise.js';
import { findNextSlice, ROUNDS_PER_CHECK } from '../waiting/time-slice.js';
import { PREFIX } from './syntax.js';

/** The value of transformed code. Its result is the body of an async function that runs the script's init code. */
export type Factory = (createScope: () => object) => Body;

/** Returns an object for `with`, which makes code that was not transformed see only a VU's globals. */
export function createScope(globals: object): object {
  return new Proxy(globals, { has: (_, name) => name !== 'eval' && !String(name).startsWith(PREFIX) });
}

/* eslint-disable @typescript-eslint/no-implied-eval -- These implement a script's own `Function` and `eval`. */
function createFunction(globals: object, args: unknown[]): Callable {
  const source = String(Reflect.construct(Function, args));
  const create = new Function(PREFIX, `with(${PREFIX})return ${source}`) as (scope: object) => Callable;
  const created = create(createScope(globals));
  return function (...values) {
    return created.apply(this ?? globals, values);
  };
}

export function evaluate(globals: object, code: unknown): unknown {
  const run = new Function(PREFIX, `${PREFIX}c`, `with(${PREFIX})return eval(${PREFIX}c)`) as Callable;
  return run.call(globals, createScope(globals), code);
}
/* eslint-enable @typescript-eslint/no-implied-eval */

/** Lets the thread do other work if a loop has used up its time slice. The VU's own callbacks still do not run. */
function* breathe(): Steps<void> {
  const loop = getWaiter();
  // `rounds` stays negative, so every enclosing loop throws too.
  if (loop instanceof EventLoop && (loop.isOver || performance.now() > loop.deadline))
    throw new Error('the script did not end in time');
  support.rounds = ROUNDS_PER_CHECK;
  const pause = findNextSlice();
  if (pause && canSuspend()) yield pause;
}

/** What transformed code knows as `$k6`. */
export const support = {
  WAITS,
  enter,
  invoke,
  resume,
  enterAsync,
  enterGenerator,
  Pause,
  construct,
  createFunction,
  breathe,
  /** How many more rounds loops may run before they call `breathe`. */
  rounds: ROUNDS_PER_CHECK,
  nodeGlobal: globalThis,
  list: (...items: unknown[]): unknown[] => items,
  throwUndefined(name: string): never {
    throw new ReferenceError(`${name} is not defined`);
  },
  createSuper(
    read: (key: PropertyKey) => unknown,
    write: (key: PropertyKey, value: unknown) => void,
  ): object {
    return new Proxy(
      {},
      {
        get: (_, key) => read(key),
        set: (_, key, value) => {
          write(key, value);
          return true;
        },
      },
    );
  },
};

replaceNatives();

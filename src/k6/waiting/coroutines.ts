import { enter, resumable, type Body, type Steps } from './calls.js';
import { ScriptPromise, subscribe, type Resolvers } from './promise.js';

/*
 * The body of an async function or a generator stops for two reasons. At a blocking call, its caller must wait too, as
 * in k6. At an `await` or a `yield`, its caller goes on.
 */

/** What a body yields in place of `await value` or `yield value`. */
export class Pause {
  constructor(readonly value: unknown) {}
}

type Method = 'next' | 'throw' | 'return';

/** Continues a body through its blocking calls, until it pauses or ends. */
function* runToPause(steps: Steps, method: Method, input: unknown): Steps<{ value: unknown; done: boolean }> {
  let step: IteratorResult<unknown, unknown> = steps[method](input);
  while (!step.done && !(step.value instanceof Pause)) {
    let value: unknown;
    try {
      value = yield step.value as Promise<unknown>;
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(value);
  }
  return step.done ? { value: step.value, done: true } : { value: (step.value as Pause).value, done: false };
}

function* advance(steps: Steps, result: Resolvers, method: Method, input: unknown): Steps<void> {
  try {
    const { value, done } = yield* runToPause(steps, method, input);
    if (done) result.resolve(value);
    else
      subscribe(ScriptPromise.resolve(value), (isRejected, outcome) =>
        advance(steps, result, isRejected ? 'throw' : 'next', outcome),
      );
  } catch (error) {
    result.reject(error);
  }
}

function* startAsync(body: Body, self: unknown, args: ArrayLike<unknown>): Steps {
  const result = ScriptPromise.withResolvers();
  try {
    yield* advance(Reflect.apply(body, self, args) as Steps, result, 'next', undefined);
  } catch (error) {
    // A parameter could not be destructured.
    result.reject(error);
  }
  return result.promise;
}

/** Is to an async function what `enter` is to any other. */
export function enterAsync(body: Body, self: unknown, args: ArrayLike<unknown>): unknown {
  return enter(startAsync as Body, undefined, [body, self, args]);
}

/** Returns a generator whose methods can wait, if the script calls them itself. */
export function enterGenerator(body: Body, self: unknown, args: ArrayLike<unknown>): object {
  const steps = Reflect.apply(body, self, args) as Steps;
  const createMethod = (method: Method): unknown => resumable((input) => runToPause(steps, method, input));
  const generator = {
    next: createMethod('next'),
    throw: createMethod('throw'),
    return: createMethod('return'),
    [Symbol.iterator]: () => generator,
  };
  return generator;
}

import { call, invoke, redirect, resume, substitute, WAITS, type Callable, type Steps } from './calls.js';

/*
 * A native function cannot be suspended, so those that call back into a script are replaced with equivalents that can.
 * They are recognized by identity, so a script's own method with the same name is not affected.
 */

type List = Record<number, unknown> & { length: number };
type Equivalent = (this: unknown, native: Callable, ...args: unknown[]) => Steps;

const TYPED_ARRAY = Object.getPrototypeOf(Uint8Array.prototype) as object;

/** Replaces a method, unless its argument at `callbackAt` is no function. The native method then handles the call. */
function replace(owner: object, name: string, equivalent: Equivalent, callbackAt = 0): void {
  const native = Reflect.get(owner, name) as Callable | undefined;
  if (!native) return;
  substitute(native, function* (...args) {
    if (typeof args[callbackAt] !== 'function' || this === null) return native.apply(this, args);
    return yield* equivalent.call(this, native, ...args);
  });
}

function toLength({ length }: List): number {
  return Math.max(0, Math.trunc(length) || 0);
}

interface Scan {
  backward?: boolean;
  visitsHoles?: boolean;
  /** The truth value of the callback's result that ends the scan. */
  stopsAt?: boolean;
}

interface Visit {
  index: number;
  item: unknown;
  result: unknown;
}

/** Calls `callback` for the items of a list, and passes each outcome to `take`. Returns the visit that ended the scan. */
function* scan(
  list: List,
  [callback, self]: unknown[],
  { backward, visitsHoles, stopsAt }: Scan,
  take?: (visit: Visit) => void,
): Steps<Visit | undefined> {
  const length = toLength(list);
  for (let count = 0; count < length; count++) {
    const index = backward ? length - 1 - count : count;
    if (!visitsHoles && !(index in list)) continue;
    const item = list[index];
    let result = invoke(self, callback, [item, index, list]);
    if (result === WAITS) result = yield* resume();
    if (Boolean(result) === stopsAt) return { index, item, result };
    take?.({ index, item, result });
  }
  return undefined;
}

function replaceSearch(name: string, how: Scan, conclude: (found: Visit | undefined) => unknown): void {
  for (const owner of [Array.prototype, TYPED_ARRAY])
    replace(owner, name, function* (_, ...args) {
      return conclude(yield* scan(Object(this) as List, args, how));
    });
}

/** Creates the kind of array that a method of `list` returns. */
function createLike(list: List, length: number): List {
  const Class: unknown = Array.isArray(list) && Reflect.get(list.constructor, Symbol.species);
  return Reflect.construct(typeof Class === 'function' ? Class : Array, [length]) as List;
}

function replaceCollector(name: string, select: (visit: Visit) => unknown[]): void {
  replace(Array.prototype, name, function* (_, ...args) {
    const list = Object(this) as List;
    const collected = createLike(list, 0);
    let length = 0;
    yield* scan(list, args, {}, (visit) => {
      for (const item of select(visit)) collected[length++] = item;
    });
    return collected;
  });
}

function replaceReduce(name: string, backward: boolean): void {
  for (const owner of [Array.prototype, TYPED_ARRAY])
    replace(owner, name, function* (_, callback, ...initial) {
      const list = Object(this) as List;
      const length = toLength(list);
      let [hasValue, value] = [initial.length > 0, initial[0]];
      for (let count = 0; count < length; count++) {
        const index = backward ? length - 1 - count : count;
        if (!(index in list)) continue;
        value = hasValue ? invoke(undefined, callback, [value, list[index], index, list]) : list[index];
        if (value === WAITS) value = yield* resume();
        hasValue = true;
      }
      if (!hasValue) throw new TypeError('Reduce of empty array with no initial value');
      return value;
    });
}

function replaceArrayMethods(): void {
  const find = { visitsHoles: true, stopsAt: true };
  replaceSearch('forEach', {}, () => undefined);
  replaceSearch('some', { stopsAt: true }, (found) => found !== undefined);
  replaceSearch('every', { stopsAt: false }, (found) => found === undefined);
  replaceSearch('find', find, (found) => found?.item);
  replaceSearch('findIndex', find, (found) => found?.index ?? -1);
  replaceSearch('findLast', { ...find, backward: true }, (found) => found?.item);
  replaceSearch('findLastIndex', { ...find, backward: true }, (found) => found?.index ?? -1);
  replaceCollector('filter', ({ item, result }) => (result ? [item] : []));
  replaceCollector('flatMap', ({ result }) => [result].flat());
  replaceReduce('reduce', false);
  replaceReduce('reduceRight', true);
  replace(Array.prototype, 'map', function* (_, ...args) {
    const list = Object(this) as List;
    const mapped = createLike(list, toLength(list));
    yield* scan(list, args, {}, ({ index, result }) => (mapped[index] = result));
    return mapped;
  });
  const from: Equivalent = function* (native, source, callback, self) {
    const isIterable = Symbol.iterator in Object(source);
    const mapped: unknown[] = [];
    for (const item of isIterable ? (source as Iterable<unknown>) : Array.from(source as List))
      mapped.push(yield* call(callback, self, [item, mapped.length]));
    return this === Array ? mapped : native.call(this, mapped);
  };
  replace(Array, 'from', from, 1);
}

function replaceCollectionMethods(): void {
  for (const { prototype } of [Map, Set]) {
    const entries = Reflect.get(prototype, 'entries') as () => Iterable<[unknown, unknown]>;
    replace(prototype, 'forEach', function* (_, callback, self) {
      for (const [key, value] of entries.call(this)) yield* call(callback, self, [value, key, this]);
    });
  }
}

/* eslint-disable @typescript-eslint/unbound-method -- The methods are keys, and are called with an explicit `this`. */
function replaceFunctionMethods(): void {
  const { call: nativeCall, apply, bind } = Function.prototype;
  substitute(nativeCall, function (self, ...args) {
    return call(this, self, args);
  });
  substitute(apply, function (self, args) {
    return call(this, self, (args ?? []) as unknown[]);
  });
  substitute(Reflect.apply, (callee, self, args) => call(callee, self, args as unknown[]));
  redirect(bind, function (self, ...first) {
    const bound = bind.call(this as Callable, self, ...first) as Callable;
    substitute(bound, (...rest) => call(this, self, [...first, ...rest]));
    return bound;
  });
}
/* eslint-enable @typescript-eslint/unbound-method */

/** Registers the equivalents. The native functions themselves are not changed. */
export function replaceNatives(): void {
  replaceArrayMethods();
  replaceCollectionMethods();
  replaceFunctionMethods();
}

import { requireInit } from '../vu/activity.js';
import { isAsyncFunction } from '../waiting/calls.js';
import { freezeCopy } from './frozen.js';

function refuseChange(): never {
  throw new TypeError('a SharedArray cannot be changed');
}

const READ_ONLY: ProxyHandler<unknown[]> = {
  set: refuseChange,
  defineProperty: refuseChange,
  deleteProperty: refuseChange,
};

const createArrays = (): Map<string, readonly unknown[]> => new Map();

/** A read-only array that the first VU of a thread builds, and that the others share. */
export function SharedArray(name: unknown, build: unknown): readonly unknown[] {
  const vu = requireInit('new SharedArray');
  if (typeof name !== 'string' || name === '' || typeof build !== 'function')
    throw new TypeError("write new SharedArray('name', () => array)");
  const arrays = vu.script.getState(createArrays);
  let shared = arrays.get(name);
  if (shared) return shared;
  if (isAsyncFunction(build)) throw new TypeError('the function of a SharedArray cannot be async');
  const items: unknown = Reflect.apply(build, undefined, []);
  if (!Array.isArray(items))
    throw new TypeError(`the function of the SharedArray "${name}" must return an array`);
  arrays.set(name, (shared = new Proxy(Array.from(items, freezeCopy), READ_ONLY)));
  return shared;
}

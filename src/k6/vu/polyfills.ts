import { redirect } from '../waiting/calls.js';
import { isObject } from '../waiting/promise.js';

/*
 * Babel adds core-js to many bundles. It replaces built-in functions whose corner cases it distrusts, but the VUs of a
 * thread share those functions with each other and with Onrush. Each VU would wrap the wrappers of the one before it,
 * and their callbacks could not wait. So what core-js replaced is put back, and only what it added remains.
 */

/** The global in which every version of core-js keeps its state. */
const MARKER = '__core-js_shared__';

export type Originals = [owner: object, name: PropertyKey, original: PropertyDescriptor][];

/** Lists the built-in classes and their prototypes. */
function listShared(globals: object): object[] {
  const values = Object.values(Object.getOwnPropertyDescriptors(globals)).map(
    ({ value }) => value as unknown,
  );
  const owners = [...values, Object.getPrototypeOf(Uint8Array)].filter(isObject);
  return [...owners, ...owners.map((owner): unknown => Reflect.get(owner, 'prototype')).filter(isObject)];
}

/** Keeps what a VU adds to a built-in class configurable, because the next VU runs the same definition again. */
export function allowRedefinition(globals: object): void {
  const shared = new Set<unknown>(listShared(globals));
  redirect(Object.defineProperty, (...args) => {
    const [owner, name, descriptor] = args as [object, PropertyKey, PropertyDescriptor];
    const canStayOpen =
      shared.has(owner) && Object.getOwnPropertyDescriptor(owner, name)?.configurable !== false;
    return Object.defineProperty(
      owner,
      name,
      canStayOpen ? { ...descriptor, configurable: true } : descriptor,
    );
  });
}

/** Records the members of the built-in objects, if `code` contains core-js. */
export function recordOriginals(code: string, globals: object): Originals {
  if (!code.includes(MARKER)) return [];
  return listShared(globals).flatMap((owner) =>
    Reflect.ownKeys(owner).map((name): Originals[number] => [
      owner,
      name,
      Object.getOwnPropertyDescriptor(owner, name) ?? {},
    ]),
  );
}

/** Puts back the built-in objects and globals that a VU's init code has replaced. */
export function restoreOriginals(originals: Originals, globals: object): void {
  if (!Object.hasOwn(globals, MARKER)) return;
  for (const [owner, name, original] of originals) Reflect.defineProperty(owner, name, original);
  for (const name of Object.getOwnPropertyNames(globals))
    if (Object.hasOwn(Object.getPrototypeOf(globals) as object, name)) Reflect.deleteProperty(globals, name);
}

import { webcrypto } from 'node:crypto';
import { getCurrentVu } from './vu.js';

const { subtle } = webcrypto;

function wrapMethod(name: string): (...args: unknown[]) => unknown {
  const method = Reflect.get(subtle, name) as (...args: unknown[]) => Promise<unknown>;
  return (...args) => getCurrentVu().promise(method.apply(subtle, args));
}

/** Node's WebCrypto, with promises that scripts can use. */
export const crypto = {
  getRandomValues: webcrypto.getRandomValues.bind(webcrypto),
  randomUUID: webcrypto.randomUUID.bind(webcrypto),
  subtle: Object.fromEntries(
    Object.getOwnPropertyNames(Object.getPrototypeOf(subtle))
      .filter((name) => name !== 'constructor')
      .map((name) => [name, wrapMethod(name)]),
  ),
};

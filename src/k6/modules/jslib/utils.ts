import { randomUUID } from 'node:crypto';
import { demand } from '../../../scenarios/script/options.js';
import { getCurrentVu } from '../../vu/vu.js';
import { call, resumable } from '../../waiting/calls.js';
import { ScriptPromise } from '../../waiting/promise.js';
import { check as checkNow } from '../k6.js';

/* jslib's `k6-utils`, written from its documentation. Random values follow `randomSeed`. */

export * from './stages.js';

function drawIndex(length: number): number {
  return Math.floor(getCurrentVu().random() * length);
}

export function randomIntBetween(min: unknown, max: unknown): number {
  return Math.floor(getCurrentVu().random() * (Number(max) - Number(min) + 1) + Number(min));
}

export function randomItem(items: ArrayLike<unknown>): unknown {
  return items[drawIndex(items.length)];
}

export function randomString(
  length: unknown,
  charset: ArrayLike<string> = 'abcdefghijklmnopqrstuvwxyz',
): string {
  return Array.from({ length: Number(length) }, () => randomItem(charset)).join('');
}

export function uuidv4(): string {
  return randomUUID();
}

/**
 * Returns the text between `left` and `right`, or '' if there is none. With `repeat`, returns an array of all of them.
 */
export function findBetween(
  content: unknown,
  left: string,
  right: string,
  repeat = false,
): string | string[] {
  demand(typeof content === 'string', "findBetween takes a string, such as a response's body");
  const found: string[] = [];
  for (let at = content.indexOf(left); at !== -1 && (repeat || found.length === 0);) {
    const end = content.indexOf(right, at + left.length);
    if (end === -1 || at === content.length) break;
    found.push(content.slice(at + left.length, end));
    at = content.indexOf(left, Math.max(at + 1, end + right.length));
  }
  return repeat ? found : (found[0] ?? '');
}

/** Like `check` of `k6`, but returns a promise if any test is asynchronous. */
export const check = resumable(function* (
  value: unknown,
  tests: Record<string, unknown>,
  tags?: Record<string, unknown>,
) {
  const outcomes: unknown[] = [];
  for (const [name, test] of Object.entries(tests)) {
    const record = (passed: unknown): boolean => checkNow(value, { [name]: Boolean(passed) }, tags);
    const outcome = typeof test === 'function' ? yield* call(test, undefined, [value]) : test;
    outcomes.push(outcome instanceof ScriptPromise ? outcome.then(record) : record(outcome));
  }
  if (!outcomes.some((outcome) => outcome instanceof ScriptPromise)) return outcomes.every(Boolean);
  return outcomes.reduce<ScriptPromise>(
    (earlier, outcome) =>
      earlier.then((all: boolean) => ScriptPromise.resolve(outcome).then((one: boolean) => all && one)),
    ScriptPromise.resolve(true),
  );
});

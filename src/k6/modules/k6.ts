import { requireActivity } from '../vu/activity.js';
import { getCurrentVu } from '../vu/vu.js';
import {
  blocking,
  call,
  invoke,
  isAsyncFunction,
  resumable,
  resume,
  WAITS,
  type Steps,
} from '../waiting/calls.js';
import { ScriptPromise } from '../waiting/promise.js';

export const sleep = blocking('sleep', (seconds: unknown) =>
  requireActivity('sleep').sleep(Math.max(0, Number(seconds) * 1000 || 0)),
);

export function fail(message: unknown = 'fail was called'): never {
  throw new Error(String(message));
}

/** Makes the VU's `Math.random` repeatable. The generator is Mulberry32, so its numbers are not those of k6. */
export function randomSeed(seed: unknown): void {
  let state = Number(seed) | 0;
  getCurrentVu().random = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

function checkName(name: string, kind: string): void {
  if (name.includes('::')) throw new Error(`the name of a ${kind} cannot contain "::"`);
}

export const group = resumable(function* (name: unknown, work: unknown): Steps {
  const activity = requireActivity('group');
  const { vu, host, heldMs } = activity;
  checkName(String(name), 'group');
  if (typeof work !== 'function') throw new TypeError("write group('name', () => { … })");
  if (isAsyncFunction(work)) throw new TypeError('group does not support async functions, as in k6');
  const { clock } = host.shared;
  const [outer, at] = [vu.tags, clock.now()];
  const inner = (vu.tags = { ...outer, group: `${outer.group ?? ''}::${String(name)}` });
  let threw = true;
  try {
    const value = yield* call(work);
    threw = false;
    return value;
  } finally {
    const durationMs = clock.now() - at - (activity.heldMs - heldMs);
    host.metrics.recordGroup(activity.scenario, durationMs, threw, { ...activity.describeSample(), at });
    // Tags that the script set in the group outlast it.
    vu.tags = vu.tags === inner ? outer : { ...vu.tags, group: outer.group ?? '' };
  }
});

export const check = resumable(function* (value: unknown, tests: unknown, tags?: Record<string, unknown>) {
  const activity = requireActivity('check');
  if (typeof tests !== 'object' || tests === null)
    throw new TypeError("write check(value, { 'name': (value) => … })");
  let allPassed = true;
  for (const name of Object.keys(tests)) {
    checkName(name, 'check');
    let outcome: unknown = Reflect.get(tests, name);
    let passed = false;
    try {
      if (typeof outcome === 'function') {
        const test = outcome;
        outcome = invoke(undefined, test, [value]);
        if (outcome === WAITS) outcome = yield* resume();
        if (outcome instanceof ScriptPromise && isAsyncFunction(test))
          throw new TypeError('check does not support async functions, as in k6');
      }
      passed = Boolean(outcome);
    } finally {
      // A check that throws has failed.
      activity.host.metrics.recordCheck(activity.scenario, name, passed, activity.describeSample(tags));
    }
    allPassed &&= passed;
  }
  return allPassed;
});

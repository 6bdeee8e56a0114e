import { resolve } from '../../src/api/settings/settings.js';
import { formatProblem } from '../../src/runtime/errors.js';
import { DEFAULT_HOST_POLICY } from '../../src/api/installation/hosts.js';
import { validateSpec } from '../../src/api/validation/validate.js';
import { Tally } from '../../src/stats/tally.js';

export const STEADY = { users: { count: 1, holdFor: '10s' } };

export function manifestOf(spec, metadata = {}) {
  return { apiVersion: 'onrush.dev/v1', kind: 'LoadTest', metadata: { name: 'test', ...metadata }, spec };
}

/** A valid spec, with a target and a load unless it has its own. */
export function specOf(fields = {}) {
  const checked = validateSpec({ target: { url: 'http://127.0.0.1:1/' }, load: STEADY, ...fields });
  if (!checked.ok) throw new Error(checked.problems.map(formatProblem).join('\n'));
  return checked.value;
}

export const settingsOf = (fields) => resolve(specOf(fields));

export function definitionOf(fields, runId = 'run1') {
  const place = { namespace: 'shop', name: 'test' };
  return {
    format: 1,
    runId,
    ...place,
    spec: specOf(fields),
    hosts: DEFAULT_HOST_POLICY,
    silenceLimitMs: 5000,
  };
}

const CALM = { utilization: 0.1, cpu: 0.1, lagMs: 0.1, latenessMs: 0 };

/** One worker's second. `answers` are [count, milliseconds, error kind, step]. */
export function workOf(second, answers, fields = {}) {
  const tally = new Tally();
  for (const [count, ms, kind, step = 'GET /'] of answers) {
    const { counts } = tally.step('default', step);
    for (let i = 0; i < count; i++) {
      counts.latency.record(ms);
      tally.duration.record(ms);
    }
    counts.sent += count;
    counts.bytes += 10 * count;
    tally.started += count;
    if (kind) counts.addErrors(kind, count);
    if (kind) tally.failed += count;
  }
  const throughMs = (second + 1) * 1000;
  const usual = { active: true, warm: false, users: 1, busy: 0, heldRows: 0, health: CALM, errorSamples: [] };
  return { ...tally.toData(), second, throughMs, planMs: throughMs, ...usual, ...fields };
}

/** A generator of numbers from 0 to 1 that gives the same ones for the same seed. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

export const range = (length) => Array.from({ length }, (_, i) => i);
export const sum = (numbers) => numbers.reduce((total, one) => total + one, 0);

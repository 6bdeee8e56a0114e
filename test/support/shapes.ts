import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { LocalRun } from '../../dist/local/run.js';
import { gatherInputs } from '../../dist/manifest/inputs.js';
import { createLocalSources } from '../../dist/manifest/sources.js';
import { DEFAULT_HOST_POLICY } from '../../src/api/grammar/hosts.js';
import { seeded } from './specs.js';

/** A numeric seed selects the cases that the property tests run. The value "all" runs every case. */
export const { ONRUSH_SEED = '1' } = process.env;

/** Returns a function that uses the seed to pick `count` items from a list. If the seed is "all", it picks them all. */
export function picker() {
  const random = seeded(Number(ONRUSH_SEED) || 0);
  return (items, count = 1) => {
    const left = [...items];
    return ONRUSH_SEED === 'all'
      ? left
      : left.slice(0, count).map(() => left.splice(random() * left.length, 1)[0]);
  };
}

/** Runs a spec in this process. If `pauses` is true, the run is paused after one second, for one second. */
export async function runLocally(spec, pauses = false) {
  const inputs = await gatherInputs(spec, createLocalSources({ others: [], directory: '.' }, {}));
  const local = new LocalRun({ name: 'pair', spec, inputs, hosts: DEFAULT_HOST_POLICY });
  const finished = local.result();
  if (pauses) {
    await expect.poll(() => local.progress?.workers.sending, { timeout: 60_000, interval: 20 }).toBe(1);
    await sleep(1000);
    local.controls.paused = true;
    await sleep(1000);
    local.controls.paused = false;
  }
  return { result: await finished, runState: (await local.bus.read('runState')).value };
}

/** Returns whether a load shape supports a feature. */
export function goTogether(shape, feature) {
  if (feature === 'maxBatches') return shape === 'open' || shape === 'search';
  return feature !== 'loadPercent' || shape !== 'search';
}

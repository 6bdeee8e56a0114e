import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Accumulator } from '../../src/aggregator/accumulator.js';
import { finalResult } from '../../src/aggregator/result.js';
import { Store } from '../../src/aggregator/store.js';
import { resolve } from '../../src/api/settings/settings.js';
import { resultSchema } from '../../src/api/result/result.js';
import { statusSchema } from '../../src/api/resource/status.js';
import { parseThreshold } from '../../src/api/grammar/threshold.js';
import { validateManifest } from '../../src/api/validation/validate.js';
import { specHashOf } from '../../src/controller/runs.js';
import { decide } from '../../src/plan/machine.js';
import { htmlReport } from '../../src/report/html.js';
import { baselineValue } from '../../src/verdict/baseline.js';
import { definitionOf, range } from '../support/specs.js';

const text = (name) => readFileSync(`test/fixtures/v1/${name}`, 'utf8');
const fixture = (name) => JSON.parse(text(`${name}.json`));

function storeWith(entries = {}) {
  const values = new Map(Object.entries(entries));
  const list = async () =>
    [...values.keys()].map((name, i) => ({ name, storedAt: Date.now() - (values.size - i) * 1000 }));
  return {
    values,
    store: new Store({
      get: async (name) => values.get(name),
      put: async (...entry) => values.set(...entry),
      delete: async (name) => values.delete(name),
      list,
    }),
  };
}

describe('what real runs stored in format 1', () => {
  const [definition, runState, result, view] = ['brief', 'orders', 'result', 'view'].map(fixture);

  test('a checkpoint and the reports after it give the result that they gave then', async () => {
    const accumulator = new Accumulator(
      definition,
      await storeWith({ [`checkpoint/${definition.runId}`]: fixture('checkpoint') }).store.loadCheckpoint(
        definition,
      ),
    );
    for (const line of text('log.jsonl').trim().split('\n')) accumulator.apply(JSON.parse(line));
    accumulator.levels.review(runState.trials, { planMs: Infinity, idle: true }, undefined);
    expect(finalResult(accumulator, runState)).toMatchObject(result);
  });

  test('the run state and the fleet status carry a run to its close', () => {
    const observation = {
      settings: resolve(definition.spec),
      silenceLimitMs: definition.silenceLimitMs,
      now: runState.closedAt,
      fleetStatus: fixture('findings'),
      processStatuses: new Map(),
      controls: { paused: false, loadPercent: 100 },
    };
    expect(decide({ ...runState, closedAt: undefined }, observation)).toEqual({
      runState,
      launch: [],
      remove: [],
    });
  });

  test('a result opens whole, and serves as a baseline', async () => {
    expect(resultSchema.parse(result)).toEqual(result);
    const baseline = await storeWith({ 'baseline/shop/homepage': result }).store.baselineFor(definition);
    expect(baselineValue(baseline, parseThreshold('capacity > baseline'))).toBe(40);
  });

  test('a finished run opens whole, and makes a report', async () => {
    const stored = await storeWith({ [`report/shop/homepage/${definition.runId}`]: view }).store.report(
      'shop',
      'homepage',
    );
    expect(stored).toEqual(view);
    expect(htmlReport(stored)).toContain(result.message);
  });

  test('a LoadTest is valid, its status opens whole, and its spec asks for no new run', () => {
    const { spec, status } = fixture('loadtest');
    expect(validateManifest(fixture('loadtest')).ok).toBe(true);
    expect(statusSchema.parse(status)).toEqual(status);
    expect(specHashOf(spec)).toBe(status.specHash);
  });
});

describe('the store', () => {
  const viewOf = (runId) => ({ ...fixture('view'), result: { ...fixture('result'), runId } });

  test('refuses a later format, rather than misread it', () =>
    expect(
      storeWith({ 'baseline/shop/test': { format: 2 } }).store.baselineFor(definitionOf({})),
    ).rejects.toThrow('upgrade Onrush'));

  test('keeps the last runs, and baselines for good, a pinned one too', async () => {
    const { store, values } = storeWith({ 'checkpoint/over': {}, 'checkpoint/going': {} });
    const pinned = definitionOf({ baseline: { runId: 'r0' } });
    for (const i of range(5)) await store.keep(definitionOf({}, `r${i}`), viewOf(`r${i}`), i < 2);
    await store.baselineFor(pinned);
    await store.prune({ runs: 2, ms: 60_000 }, (runId) => runId === 'going');
    expect([...values.keys()].filter((name) => /^(report|checkpoint)/.test(name))).toEqual([
      'checkpoint/going',
      'report/shop/test/r3',
      'report/shop/test/r4',
    ]);
    await store.prune({ runs: 2, ms: 0 }, () => false);
    expect([
      await store.report('shop', 'test'),
      (await store.baselineFor(definitionOf({}))).runId,
      (await store.baselineFor(pinned)).runId,
    ]).toEqual([undefined, 'r1', 'r0']);
  });
});

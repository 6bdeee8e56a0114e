import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Ledger } from '../../src/aggregator/ledger.js';
import { finalResult } from '../../src/aggregator/result.js';
import { Store } from '../../src/aggregator/store.js';
import { resolve } from '../../src/api/defaults.js';
import { resultSchema } from '../../src/api/result.js';
import { statusSchema } from '../../src/api/status.js';
import { parseThreshold } from '../../src/api/threshold.js';
import { validateManifest } from '../../src/api/validate.js';
import { specHashOf } from '../../src/controller/runs.js';
import { decide } from '../../src/plan/machine.js';
import { htmlReport } from '../../src/report/html.js';
import { baselineValue } from '../../src/verdict/baseline.js';
import { briefOf, range } from '../support/specs.js';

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
  const [brief, orders, result, view] = ['brief', 'orders', 'result', 'view'].map(fixture);

  test('a checkpoint and the reports after it give the result that they gave then', async () => {
    const ledger = new Ledger(
      brief,
      await storeWith({ [`checkpoint/${brief.runId}`]: fixture('checkpoint') }).store.loadCheckpoint(brief),
    );
    for (const line of text('log.jsonl').trim().split('\n')) ledger.apply(JSON.parse(line));
    ledger.levels.review(orders.trials, { planMs: Infinity, idle: true }, undefined);
    expect(finalResult(ledger, orders)).toMatchObject(result);
  });

  test('orders and findings carry a run to its close', () => {
    const situation = {
      settings: resolve(brief.spec),
      silenceLimitMs: brief.silenceLimitMs,
      now: orders.closedAt,
      findings: fixture('findings'),
      sightings: new Map(),
      controls: { paused: false, loadPercent: 100 },
    };
    expect(decide({ ...orders, closedAt: undefined }, situation)).toEqual({ orders, launch: [], remove: [] });
  });

  test('a result opens whole, and serves as a baseline', async () => {
    expect(resultSchema.parse(result)).toEqual(result);
    const baseline = await storeWith({ 'baseline/shop/homepage': result }).store.baselineFor(brief);
    expect(baselineValue(baseline, parseThreshold('capacity > baseline'))).toBe(40);
  });

  test('a finished run opens whole, and makes a report', async () => {
    const stored = await storeWith({ [`report/shop/homepage/${brief.runId}`]: view }).store.report(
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
    expect(storeWith({ 'baseline/shop/test': { format: 2 } }).store.baselineFor(briefOf({}))).rejects.toThrow(
      'upgrade Onrush',
    ));

  test('keeps the last runs, and baselines for good, a pinned one too', async () => {
    const { store, values } = storeWith({ 'checkpoint/over': {}, 'checkpoint/going': {} });
    const pinned = briefOf({ baseline: { runId: 'r0' } });
    for (const i of range(5)) await store.keep(briefOf({}, `r${i}`), viewOf(`r${i}`), i < 2);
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
      (await store.baselineFor(briefOf({}))).runId,
      (await store.baselineFor(pinned)).runId,
    ]).toEqual([undefined, 'r1', 'r0']);
  });
});

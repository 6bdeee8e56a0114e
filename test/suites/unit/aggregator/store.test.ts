import { describe, expect, test } from 'vitest';
import { parseThreshold } from '../../../../src/api/grammar/threshold.js';
import { resultSchema } from '../../../../src/api/result/result.js';
import { htmlReport } from '../../../../src/report/html.js';
import { baselineValue } from '../../../../src/verdict/baseline-figures.js';
import { definitionOf, range } from '../../../support/specs.js';
import { fixture, storeWith } from '../../../support/stored.js';

describe('what real runs stored in format 1', () => {
  const [definition, result, view] = ['brief', 'result', 'view'].map(fixture);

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
});

describe('the store', () => {
  const viewOf = (runId) => ({ ...fixture('view'), result: { ...fixture('result'), runId } });

  test('refuses a later format, rather than misread it', () =>
    expect(
      storeWith({ 'baseline/shop/test': { format: 3 } }).store.baselineFor(definitionOf({})),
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
    ]).toEqual([undefined, 'r0', 'r0']);
  });

  test.each([
    [{}, 'r1'],
    [{ follow: true }, 'r3'],
  ])('with baseline %j, keeps %s of three passing runs as the baseline', async (baseline, kept) => {
    const { store } = storeWith({});
    for (const i of range(5))
      await store.keep(definitionOf({ baseline }, `r${i}`), viewOf(`r${i}`), i > 0 && i < 4);
    expect((await store.baselineFor(definitionOf({ baseline }))).runId).toBe(kept);
  });
});

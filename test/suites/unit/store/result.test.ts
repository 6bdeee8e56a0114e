import { describe, expect, test } from 'vitest';
import { parseThreshold } from '../../../../src/api/grammar/threshold.js';
import { createEmptyResult, RESULT_FORMAT, resultSchema } from '../../../../src/api/result/result.js';
import { abandonRun } from '../../../../src/controller/runs.js';
import { NO_PAINT, formatSummary } from '../../../../src/report/console.js';
import { formatHtmlReport } from '../../../../src/report/html.js';
import { readResult } from '../../../../src/store/result.js';
import { findBaselineValue } from '../../../../src/verdict/baseline-figures.js';
import { buildDefinition, range } from '../../../support/specs.js';
import { fixture, fixtureIn, resultIn, storeWith } from '../../../support/stored.js';

const FORMATS = range(RESULT_FORMAT).map((i) => i + 1);
const format = RESULT_FORMAT;

describe.each(FORMATS)('data stored by a real run in format %d:', (written) => {
  const [result, view] = ['result', 'view'].map(fixtureIn(written));

  test('the result is read without loss as a baseline, in the current format', async () => {
    const baseline = await storeWith({ 'baseline/shop/test': result }).store.baselineFor(buildDefinition({}));
    expect(result.format).toBe(written);
    expect(baseline).toMatchObject({ ...result, format });
    expect(resultSchema.parse(baseline)).toEqual(baseline);
    expect(Object.keys(baseline)[0]).toBe('verdict');
  });

  test('the finished run is read without loss, and renders as an HTML report', async () => {
    const stored = await storeWith({ 'report/shop/test/run': view }).store.report('shop', 'test');
    expect(stored).toEqual({ ...view, format, result: resultIn(written) });
    expect(formatHtmlReport(stored)).toContain(result.message);
  });
});

test('a result of the current format is read unchanged', () =>
  expect(resultIn(format)).toEqual(fixtureIn(format)('result')));

test.each([
  [1, ['rate', 'time', 'fraction', 'fraction']],
  [2, ['time', 'fraction', 'time', 'rate', 'fraction', 'fraction']],
])('the thresholds of format %d get their units', (written, units) =>
  expect(resultIn(written).thresholds.map(({ unit }) => unit)).toEqual(units),
);

test("a report takes a threshold's unit from the result, and not from its text", () => {
  const thresholds = [{ expression: 'any text', unit: 'fraction', actual: 0.25, limit: 0.5, passed: true }];
  expect(formatSummary({ ...resultIn(format), thresholds }, NO_PAINT, true)).toMatch(/any text.*25%/);
});

describe('a result of format 1', () => {
  const { results } = fixture('loadtest').status;

  test("is read without loss from a LoadTest's status, and assigns its totals to its only scenario", () =>
    expect(readResult(results, 'status')).toMatchObject({
      ...{ ...results, format },
      scenarios: [{ name: 'default', sent: 5153, errors: 21, iterations: results.iterations }],
    }));

  test('lists no scenario totals if it has several scenarios', () => {
    const steps = ['a', 'b'].map((scenario) => ({ ...results.steps[0], scenario }));
    expect(readResult({ ...results, steps }, 'status').scenarios).toEqual([]);
  });

  test('has the figures that a baseline threshold needs', () => {
    expect(findBaselineValue(resultIn(1), parseThreshold('capacity > baseline'))).toBe(40);
    expect(findBaselineValue(readResult(results, 'status'), parseThreshold('duration.p95 < baseline'))).toBe(
      1.804,
    );
  });
});

test.each([
  [undefined, 'it is not a result'],
  [[], 'it is not a result'],
  [{ format: 0 }, 'it is not a result'],
  [{ format: format + 1 }, 'it was written by a later release'],
  [{ format: 1 }, 'it is damaged (runId: '],
  [{ ...fixtureIn(2)('result'), steps: [{}] }, 'it is damaged (steps[0].name: '],
  [{ ...fixtureIn(2)('result'), format }, 'it is damaged (thresholds[0].unit: '],
  [
    { ...fixture('result'), thresholds: [{ expression: 'x' }] },
    'it is damaged (thresholds[0]: "x" is not a threshold',
  ],
  [
    { ...createEmptyResult('a'), thresholds: [{ expression: 'x', unit: 'time' }] },
    'it is damaged (thresholds[0]: ',
  ],
])('unreadable result %# is rejected with its name and the cause', (value, message) =>
  expect(() => readResult(value, 'old.json')).toThrow(`old.json: ${message}`),
);

test.each([
  ['an earlier format', fixture('result'), 180],
  ['a later format', { ...fixture('result'), format: format + 1 }, 0],
])('a run whose status has figures of %s can still be ended', (_name, results, sent) =>
  expect(abandonRun({ runId: 'a', results }, { reason: 'ResultsLost', message: 'Lost' }, 0)).toMatchObject({
    verdict: 'Error',
    results: { format, sent },
  }),
);

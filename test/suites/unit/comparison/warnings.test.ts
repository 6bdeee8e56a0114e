import { expect, test } from 'vitest';
import { createEmptyResult } from '../../../../src/api/result/result.js';
import { compareResults, decideComparisonVerdict } from '../../../../src/comparison/comparison.js';

const warningsOn = (old, now) => compareResults(old, now).warnings;

const [OPEN, CLOSED, FIXED] = [
  '100 per second for 10s',
  '20 users for 10s, think time 1s',
  '1,000 iterations by 5 users',
];

function buildRun(runId, load, { started = 1000, ...fields }) {
  const iterations = { started, failed: 0, durationMs: { max: 50 } };
  return {
    ...createEmptyResult(runId),
    verdict: 'Passed',
    load,
    users: 20,
    elapsedMs: 10_000,
    iterations,
    deviations: {},
    ...fields,
  };
}

test.each([
  [
    OPEN,
    { load: '200 per second for 10s' },
    `The loads differ: the old run had ${OPEN}, and the new one 200`,
  ],
  [OPEN, { started: 500 }, '1,000 iterations were due in the old run, and 500 in the new'],
  [FIXED, { started: 500 }, '1,000 iterations were due'],
  [CLOSED, { users: 40 }, 'the old run had 20 users, and the new one 40'],
  [CLOSED, { elapsedMs: 4000 }, 'the old run lasted 10s, and the new one 4s'],
  [
    OPEN,
    { verdict: 'Inconclusive', reason: 'GeneratorSaturated' },
    'new run ended as Inconclusive (GeneratorSaturated)',
  ],
  [OPEN, { verdict: undefined }, 'had not finished'],
  [OPEN, { cutShort: true }, 'cut short'],
  [OPEN, { startedAt: '2026-01-01T00:00:00Z' }, 'check their order'],
])('compared with a run of "%s", a run with %j causes a warning', (load, fields, warning) =>
  expect(
    warningsOn(buildRun('a', load, { startedAt: '2026-02-01T00:00:00Z' }), buildRun('b', load, fields)),
  ).toEqual([expect.stringContaining(warning)]),
);

test.each([
  [OPEN, { users: 200, started: 600, dropped: 400 }],
  [CLOSED, { started: 400 }],
  [FIXED, { elapsedMs: 50_000 }],
  [OPEN, { deviations: undefined }],
])('compared with a run of "%s", a run with %j causes no warning', (load, fields) =>
  expect(warningsOn(buildRun('a', load, {}), buildRun('b', load, fields))).toEqual([]),
);

test('two results without deviations cause a warning', () =>
  expect(warningsOn(...['a', 'b'].map((id) => buildRun(id, OPEN, { deviations: undefined })))).toEqual([
    expect.stringContaining('how steady'),
  ]));

test('a run with unsteady latency causes a warning, unless both runs were unsteady', () => {
  const [calm, disturbed] = [
    [0.3, -0.3, 0.2, -0.2],
    [-1, 4, -2, -1],
  ].map((p50) => ({ deviations: { p50 } }));
  const warnings = (old, now) => warningsOn(buildRun('a', OPEN, old), buildRun('b', OPEN, now));
  expect(warnings(calm, disturbed)).toEqual([expect.stringContaining('rose and fell during the new run')]);
  expect(warnings(disturbed, calm)).toEqual([expect.stringContaining('during the old run')]);
  expect([warnings(calm, calm), warnings(disturbed, disturbed)]).toEqual([[], []]);
});

const slowed = (p50) => ({ sent: 3, latencyMs: { p50, min: p50, max: p50, mean: p50, stdDev: 0 } });
const holding = (passed) => ({ thresholds: [{ expression: 'max < 1s', passed }] });

test.each([
  ['the same figures', {}, {}, 'Passed'],
  ['an old run that lacked only a baseline', { verdict: 'Inconclusive', reason: 'NoBaseline' }, {}, 'Passed'],
  ['an aborted run', {}, { verdict: 'Aborted', reason: 'StoppedByUser' }, 'Inconclusive'],
  ['another load', {}, { load: '5 per second for 10s' }, 'Inconclusive'],
  ['a large slowdown in too few samples', slowed(10), slowed(700), 'Inconclusive'],
  ['noise in too few samples', slowed(2), slowed(20), 'Passed'],
  ['a threshold that broke', holding(true), holding(false), 'Failed'],
  ['a threshold that recovered', holding(false), holding(true), 'Passed'],
])('the verdict of a comparison with %s', (_what, old, now, verdict) =>
  expect(decideComparisonVerdict(compareResults(buildRun('a', OPEN, old), buildRun('b', OPEN, now)))).toBe(
    verdict,
  ),
);

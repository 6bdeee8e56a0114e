import { describe, expect, test } from 'vitest';
import { times } from '../../../support/evidence.js';
import { judgeParts, said } from '../../../support/verdicts.js';

const CLOSED = { users: { count: 2, holdFor: '10s' }, thinkTime: '0s' };
const scenarios = [{ name: 's', script: { inline: '' } }];
const [PASSED, MISSING] = ['Passed ThresholdsHeld', 'Inconclusive SamplesMissing'];

describe('a closed load', () => {
  function verdictOn(threshold, steps, durations, { load = CLOSED, series = [] } = {}) {
    const counted = [
      ['duration', 's', undefined, durations],
      ['iterations', 's', undefined, durations.length],
      ...series,
    ];
    return said(judgeParts({ load, scenarios, thresholds: [threshold] }, { steps, series: counted }));
  }
  const frozen = [...times(400, 10), 3000, 3000];

  test.each([
    ['p95 < 200ms', MISSING],
    ['mean < 200ms', MISSING],
    ['a: p95 < 200ms', MISSING],
    ['duration.p95 < 200ms', MISSING],
    ['p25 < 200ms', PASSED],
    ['p95 < 4s', PASSED],
    ['errorRate < 1%', PASSED],
  ])('whose target froze for 3 s of 5, with %s, is %s', (threshold, verdict) =>
    expect(verdictOn(threshold, [['s', 'a', frozen]], frozen)).toBe(verdict),
  );

  test.each([
    ['an open load', { rate: { perSecond: 40, holdFor: '10s' } }],
    ['fixed work', { iterations: 402, users: { count: 1 } }],
  ])('differs from %s, which lacks no samples', (_what, load) =>
    expect(verdictOn('p95 < 200ms', [['s', 'a', frozen]], frozen, { load })).toBe(PASSED),
  );

  test('is not stalled by a pause of under a fifth of its time', () => {
    const latencies = [...times(1000, 10), 2000];
    expect(verdictOn('p95 < 200ms', [['s', 'a', latencies]], latencies)).toBe(PASSED);
  });

  test.each([
    [
      'its own step',
      [
        ['s', 'a', times(200, 10)],
        ['s', 'b', times(8, 2000)],
      ],
    ],
    ['the same step as a fast endpoint', [['s', 'a', [...times(200, 10), ...times(8, 2000)]]]],
  ])('is not stalled by an endpoint that is always slow, in %s', (_where, steps) =>
    expect(verdictOn('p90 < 200ms', steps, times(8, 2250))).toBe(PASSED),
  );

  test('whose users hung until a timeout undercounts errors, so a low errorRate limit is Inconclusive', () => {
    const options = { series: [['step.hung', 's', 'a', 6000]] };
    const verdictWith = (threshold) =>
      verdictOn(threshold, [['s', 'a', frozen, { timeout: 2 }]], frozen, options);
    expect(['errorRate < 1%', 'errorRate < 70%', 'errors <= 2'].map(verdictWith)).toEqual([
      MISSING,
      PASSED,
      PASSED,
    ]);
  });
});

test.each([
  ['duration.p95 < 1s', 10, PASSED],
  ['duration.p95 < 1s', 11, MISSING],
  ['duration.p50 < 1s', 40, PASSED],
  ['job: duration.p95 < 1s', 10, PASSED],
  ['job: duration.p95 < 1s', 11, MISSING],
  ['p95 < 1s', 90, PASSED],
])('%s, with %d of 100 iterations cut off, is %s', (threshold, cutOff, verdict) => {
  const ended = times(100 - cutOff, 10);
  const series = [
    ['iterations', 's', undefined, 100],
    ['duration', 's', undefined, ended],
    ['flow.duration', 's', 'job', ended],
    ['flow.cutOff', 's', 'job', cutOff],
  ];
  const flows = [{ name: 'job', steps: [{ name: 'a', path: '/' }] }];
  const fields = { flows, scenarios: [{ name: 's', steps: [{ flow: 'job' }] }], thresholds: [threshold] };
  const result = judgeParts(fields, { steps: [['s', 'a', times(100, 10)]], series });
  expect([said(result), result.thresholds[0].passed]).toEqual([verdict, verdict === PASSED || undefined]);
});

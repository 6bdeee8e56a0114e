import { expect, test } from 'vitest';
import { explainPoolTooSmall } from '../../../../src/verdict/user-time.js';
import { buildTally, times } from '../../../support/evidence.js';
import { buildSettings } from '../../../support/specs.js';
import { judgeParts } from '../../../support/verdicts.js';

const [workload] = buildSettings({ load: { rate: { perSecond: 1, holdFor: '1s' } } }).workloads;

function poolWith(counters) {
  const series = Object.entries({ iterations: 75, ...counters }).map(([name, value]) => [
    name,
    'default',
    undefined,
    value,
  ]);
  return explainPoolTooSmall(workload, buildTally({ series }));
}

test('a pool is too small when the fraction of iterations dropped exceeds the fraction of time that users spent waiting', () => {
  const withDrops = (droppedIterations) =>
    poolWith({ droppedIterations, 'users.busy': 400, 'users.waited': 100 });
  expect([0, 25, 26].map(withDrops)).toEqual([
    undefined,
    undefined,
    expect.stringContaining('spent 75% of their time thinking'),
  ]);
  expect(poolWith({ droppedIterations: 9 })).toBeUndefined();
});

test('time spent waiting for a token does not count as think time', () =>
  expect(
    poolWith({ droppedIterations: 26, 'users.busy': 400, 'users.waited': 100, 'auth.waited': 100 }),
  ).toBeUndefined());

test.each([
  [
    15_000,
    'requestRate was 1/s; wanted > 20/s. Users spent 93.8% of their time waiting for the OAuth2 token server',
  ],
  [100, 'requestRate was 1/s; wanted > 20/s'],
])('after %d ms of waiting for tokens, a rate that is too low reads "%s"', (waitedMs, message) =>
  expect(
    judgeParts(
      { load: { users: { count: 1, holdFor: '10s' }, thinkTime: '0s' }, thresholds: ['requestRate > 20'] },
      {
        steps: [['default', 'GET /', times(10, 100)]],
        series: [
          ['duration', 'default', undefined, times(10, 100)],
          ['auth.waited', undefined, undefined, waitedMs],
        ],
      },
    ).message,
  ).toBe(message),
);

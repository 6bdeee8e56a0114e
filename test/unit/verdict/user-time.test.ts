import { expect, test } from 'vitest';
import { poolTooSmall, stallNote } from '../../../src/verdict/user-time.js';
import { tallyOf, times } from '../../support/evidence.js';
import { settingsOf } from '../../support/specs.js';

const workloadOf = (load) => settingsOf({ load }).workloads[0];
const [rate, users] = [
  { perSecond: 1, holdFor: '1s' },
  { count: 1, holdFor: '1s' },
];

function tallyWith(latencies, durations, dropped = 0) {
  return tallyOf({
    steps: [
      ['default', 'a', latencies],
      ['another', 'b', [1e6]],
    ],
    series: [
      ['duration', 'default', undefined, durations],
      ['iterations', 'default', undefined, durations.length],
      ['droppedIterations', 'default', undefined, dropped],
    ],
  });
}

test('a pool is too small when more is dropped than the share of their time for which users waited', () => {
  const workload = workloadOf({ rate, thinkTime: '100ms..300ms' });
  const withDrops = (dropped) => poolTooSmall(workload, tallyWith(times(75, 100), times(75, 200), dropped));
  expect([0, 25, 26].map(withDrops)).toEqual([
    undefined,
    undefined,
    expect.stringContaining('spent 75% of their time thinking'),
  ]);
  expect(poolTooSmall(workload, tallyWith([], [], 9))).toBeUndefined();
  expect(poolTooSmall(workloadOf({ users }), tallyWith([1], [200], 9))).toBeUndefined();
});

test('closed users are stalled when a fifth of their time goes to requests of over a second and ten times the median', () => {
  const noteOn = (usual, slow, load = { users, thinkTime: '0s' }) => {
    const latencies = [...usual, slow];
    return stallNote(workloadOf(load), tallyWith(latencies, latencies));
  };
  expect(noteOn(times(99, 50), 2000)).toContain(
    'stalled for 29% of their time, by the 1% of requests that took over 1s',
  );
  expect(noteOn(times(99, 90), 2000)).toBeUndefined();
  expect(noteOn(times(9, 10), 900)).toBeUndefined();
  expect(noteOn(times(9, 300), 2000)).toBeUndefined();
  expect(noteOn(times(99, 50), 2000, { rate })).toBeUndefined();
  expect(stallNote(workloadOf({ users }), tallyWith([], []))).toBeUndefined();
});

test.each([
  ['poll.waited', undefined, 7500],
  ['firstByte', 'a', times(75, 100)],
])('users who waited for the target in %s were not thinking', (name, step, value) => {
  const tally = tallyWith([], times(75, 200), 75).add(
    tallyOf({ series: [[name, 'default', step, value]] }).toData(),
  );
  const workload = workloadOf({ rate });
  expect(poolTooSmall(workload, tally)).toBeUndefined();
  tally.series.counter({ name: 'droppedIterations', scenario: 'default' }).value++;
  expect(poolTooSmall(workload, tally)).toContain('spent 50% of their time thinking');
});

test("each step's wait for its head is counted once", () => {
  const firstBytes = ['a', 'b'].map((step) => ['firstByte', 'default', step, times(75, 50)]);
  const tally = tallyWith([], times(75, 200), 76).add(tallyOf({ series: firstBytes }).toData());
  tally.step('default', 'b');
  expect(poolTooSmall(workloadOf({ rate }), tally)).toContain('spent 50% of their time thinking');
});

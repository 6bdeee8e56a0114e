import { expect, test } from 'vitest';
import { Interval } from '../../../../src/stats/interval.js';
import { Timeline } from '../../../../src/stats/timeline.js';
import { range, buildWork } from '../../../support/specs.js';

const health = (utilization) => ({ utilization });

/** Builds the data of one second from two workers. */
function buildSecond(count, fields = {}) {
  const interval = new Interval();
  for (const utilization of [0.5, 0.25]) {
    const work = buildWork(
      0,
      [
        [count - 1, 10],
        [1, 10, 'reset'],
      ],
      { dropped: 3, users: 4, health: health(utilization), ...fields },
    );
    interval.addLoad(work).addSpan(work.spans[0], false);
  }
  return interval.toData();
}

test("a point has the fleet's figures for each second, and a second with no report is empty", () => {
  const timeline = new Timeline();
  timeline.add(0, buildSecond(10, { plannedRate: 26 }));
  timeline.add(2, buildSecond(5));
  expect(timeline.points()).toEqual([
    {
      second: 0,
      requests: 20,
      errors: 2,
      iterations: 20,
      dropped: 6,
      planned: 26,
      users: 8,
      utilization: 0.5,
      p50: 10,
      p95: 10,
      p99: 10,
    },
    { second: 1, requests: 0, errors: 0, iterations: 0, dropped: 0, users: 0, utilization: 0 },
    expect.objectContaining({ second: 2, requests: 10, planned: undefined }),
  ]);
  expect([2999, 3000, 500, 0].map((endMs) => timeline.points(endMs).map(({ requests }) => requests))).toEqual(
    [[20, 0], [20, 0, 10], [40], []],
  );
});

test('when the timeline is full, points merge and keep their rates, including a partial last point', () => {
  const timeline = new Timeline();
  for (const second of range(300)) timeline.add(second, buildSecond(10, { plannedRate: 20 }));
  expect(timeline.points()).toHaveLength(300);
  timeline.add(300, buildSecond(10, { plannedRate: 20 }));
  timeline.add(301, buildSecond(5, { plannedRate: 20 }));
  const points = timeline.points(301_500);
  expect(points.map(({ second }) => second)).toEqual(range(151).map((i) => 2 * i));
  expect(new Set(points.map(({ requests, planned, users }) => [requests, planned, users].join()))).toEqual(
    new Set(['20,20,8']),
  );
});

import { describe, expect, test } from 'vitest';
import { emptyResult, withVerdict } from '../../src/api/result/result.js';
import { withConditions } from '../../src/controller/conditions.js';
import { LABELS } from '../../src/controller/pod.js';
import { keptUntil } from '../../src/controller/retention.js';
import {
  asksForRun,
  finishRun,
  followSchedule,
  requestRun,
  runsAhead,
  specHashOf,
} from '../../src/controller/runs.js';
import { processStatusOf } from '../../src/controller/pod-status.js';
import { range, specOf } from '../support/specs.js';

const testOf = (fields, status?, uid = 'a') => ({ metadata: { uid }, spec: specOf(fields), status });
const readingOf = ({ spec }) => ({ specHash: specHashOf(spec) });
const finish = (status, reason = 'ThresholdsHeld') =>
  finishRun(status, withVerdict(emptyResult(status.runId), { reason, message: 'why' }), 0);
const started = requestRun(testOf({}), {}, readingOf(testOf({})), 0);

describe('runs', () => {
  test.each([
    [{}, false],
    [{ paused: true, loadPercent: 50, abort: 'x' }, false],
    [{ load: { users: { holdFor: '10s', count: 1 } } }, false],
    [{ runKey: 'v2' }, true],
    [{ period: '2s' }, true],
  ])('a change to %j starts one: %s', (fields, starts) =>
    expect(asksForRun(testOf(fields), finish(started), readingOf(testOf(fields)))).toBe(starts),
  );

  test('history is bounded, newest first, and a new run keeps no old verdict', () => {
    const next = (status) => requestRun(testOf({}), status, readingOf(testOf({})), 0);
    const last = range(15).reduce((status) => finish(next(status)), {});
    expect(new Set(last.history.map(({ runId }) => runId)).size).toBe(10);
    expect(last.history[0].runId).toBe(last.runId);
    expect(Object.keys(next(last))).not.toEqual(
      expect.arrayContaining([expect.stringMatching(/^(verdict|results)$/)]),
    );
  });

  test('the queue is in the order of asking', () => {
    const all = [
      { requestedAt: '3', admittedAt: 'x' },
      { requestedAt: '2' },
      { requestedAt: '1' },
      { requestedAt: '0', verdict: 'Passed' },
    ].map((status, i) => testOf({}, { runId: 'r', ...status }, `${i}`));
    expect([1, 2].map((i) => runsAhead(all[i], all[i].status.requestedAt, all, () => false))).toEqual([2, 1]);
    // One that asked later may have been let in before this one's request was stored.
    expect(runsAhead(all[2], '1', all, (other) => other === all[1])).toBe(2);
  });
});

describe('a schedule', () => {
  const nightly = testOf({ schedule: { cron: '0 3 * * *', timeZone: 'Europe/Oslo' } });
  const at = (status, time, loadTest = nightly) =>
    followSchedule(loadTest, status, readingOf(loadTest), Date.parse(time));
  const idle = at({}, '2027-01-10T12:00:00Z');

  test('starts nothing when it is applied, and follows its time zone', () => {
    expect(idle).toMatchObject({ phase: 'Scheduled', nextRunAt: '2027-01-11T02:00:00Z' });
    expect(at({}, '2027-07-10T12:00:00Z').nextRunAt).toBe('2027-07-11T01:00:00Z');
    expect(idle.runId).toBeUndefined();
  });

  test('starts one run at its time, and none over one that is under way', () => {
    const running = at(idle, '2027-01-11T02:00:01Z');
    const overrun = at(running, '2027-01-12T02:00:01Z');
    expect(
      [running, overrun, at(finish(overrun), '2027-01-12T02:00:05Z')].map(({ runNumber }) => runNumber),
    ).toEqual([1, 1, 1]);
  });

  test('does not pile up after downtime', () => {
    expect(at(idle, '2027-01-20T12:00:00Z').runId).toBeUndefined();
    expect(at(finish(at(idle, '2027-01-20T02:05:00Z')), '2027-01-20T02:06:00Z').runNumber).toBe(1);
  });

  test('runs for a changed runKey, and for no other change', () => {
    const changed = (fields) => testOf({ ...nightly.spec, ...fields });
    expect(
      [{ runKey: 'now' }, { period: '5s' }].map((fields) =>
        asksForRun(changed(fields), idle, readingOf(changed(fields))),
      ),
    ).toEqual([true, false]);
  });
});

test.each([
  ['under way', started, { Ready: 'False', Reconciling: 'True', Finished: 'False' }],
  ['passed', finish(started), { Ready: 'True', Finished: 'True' }],
  ['inconclusive', finish(started, 'NoSamples'), { Ready: 'False', Stalled: 'True', Finished: 'True' }],
  [
    'failed on a schedule',
    { ...finish(started, 'ThresholdBroken'), nextRunAt: 'soon' },
    { Ready: 'True', Finished: 'True' },
  ],
])('the conditions of a run that is %s', (_name, status, wanted) =>
  expect(
    Object.fromEntries(withConditions(status, 3, 'now').conditions.map(({ type, status }) => [type, status])),
  ).toEqual(wanted),
);

test.each([
  [{ terminated: { exitCode: 0 } }, { state: 'ended', how: 'reported' }],
  [
    { terminated: { exitCode: 137, reason: 'OOMKilled' } },
    { how: 'crashed', message: expect.stringContaining('limits.memory') },
  ],
  [
    { terminated: { exitCode: 1, message: 'last\nwords' } },
    { how: 'crashed', message: 'exited with code 1: last words' },
  ],
  [
    { waiting: { reason: 'ImagePullBackOff', message: 'no' } },
    { state: 'starting', problem: 'ImagePullBackOff: no' },
  ],
])('a worker container that is %j, beside a sidecar that runs on', (state, processStatus) => {
  const containerStatuses = [
    { name: 'proxy', state: { running: {} } },
    { name: 'worker', state },
  ];
  expect(processStatusOf({ metadata: {}, status: { phase: 'Running', containerStatuses } })).toMatchObject(
    processStatus,
  );
});

test.each([
  ['failed', { terminated: { exitCode: 70, finishedAt: new Date(0) } }, 'InvalidInput', 3_600_000],
  ['is not yet seen to have failed', { running: {} }, 'InvalidInput', 10_000],
  ['did no wrong', { terminated: { exitCode: 0 } }, 'InvalidInput', -Infinity],
  ['passed', { running: {} }, 'ThresholdsHeld', -Infinity],
  ['may still be sending', { running: {} }, 'BusUnavailable', -Infinity],
])('how long the pod is kept of a worker that %s', (_name, state, reason, until) => {
  const pod = {
    metadata: { labels: { [LABELS.run]: started.runId } },
    status: { containerStatuses: [{ name: 'worker', state }] },
  };
  expect(keptUntil(pod, testOf({}, finish(started, reason)))).toBe(until);
});

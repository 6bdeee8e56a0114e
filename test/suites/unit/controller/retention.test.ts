import { expect, test } from 'vitest';
import { LABELS } from '../../../../src/controller/pod.js';
import { getPodDeletionTime } from '../../../../src/controller/retention.js';
import { finish, started, buildLoadTest } from '../../../support/run-status.js';

test.each([
  ['failed', { terminated: { exitCode: 70, finishedAt: new Date(0) } }, 'InvalidInput', 3_600_000],
  ['is not yet known to have failed', { running: {} }, 'InvalidInput', 10_000],
  ['exited successfully', { terminated: { exitCode: 0 } }, 'InvalidInput', -Infinity],
  ['passed', { running: {} }, 'ThresholdsHeld', -Infinity],
  ['may still be sending', { running: {} }, 'BusUnavailable', -Infinity],
])('the deletion time of the pod of a worker that %s', (_name, state, reason, until) => {
  const pod = {
    metadata: { labels: { [LABELS.run]: started.runId } },
    status: { containerStatuses: [{ name: 'worker', state }] },
  };
  expect(getPodDeletionTime(pod, buildLoadTest({}, finish(started, reason)))).toBe(until);
});

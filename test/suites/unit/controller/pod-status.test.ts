import { expect, test } from 'vitest';
import { toProcessStatus } from '../../../../src/controller/pod-status.js';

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
])(
  'the process status comes from the worker container (%j), although a sidecar is still running',
  (state, processStatus) => {
    const containerStatuses = [
      { name: 'proxy', state: { running: {} } },
      { name: 'worker', state },
    ];
    expect(toProcessStatus({ metadata: {}, status: { phase: 'Running', containerStatuses } })).toMatchObject(
      processStatus,
    );
  },
);

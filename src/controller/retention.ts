import { KEEP_FAILED_FOR } from '../api/settings/settings.js';
import { parseDuration } from '../api/grammar/duration.js';
import type { LoadTest, Pod } from '../kube/objects.js';
import { getPodRunId } from './pods.js';
import { getPodFailureTime, toProcessStatus } from './pod-status.js';

/** A worker's failure report can end its run before the kubelet reports the exit, so keep the pod for this long. */
const EXIT_NOTICE_MS = 10_000;

/** After these errors, workers keep sending, and only deleting their pods stops them immediately. */
const WORKERS_NOT_NOTIFIED: readonly string[] = ['BusUnavailable', 'ResultsLost'];

/** Returns the time at which a pod of a finished run is due for deletion. */
export function getPodDeletionTime(pod: Pod, { spec, status }: LoadTest): number {
  const failed = getPodFailureTime(pod);
  if (failed !== undefined) return failed + parseDuration(spec.workers?.keepFailedFor ?? KEEP_FAILED_FOR);
  const run = status?.history?.find(({ runId }) => runId === getPodRunId(pod));
  const mayHaveFailed =
    run?.verdict === 'Error' &&
    !WORKERS_NOT_NOTIFIED.includes(run.reason) &&
    toProcessStatus(pod).state !== 'ended';
  return mayHaveFailed ? Date.parse(run.finishedAt) + EXIT_NOTICE_MS : -Infinity;
}

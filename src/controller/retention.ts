import { KEEP_FAILED_FOR } from '../api/settings/settings.js';
import { parseDuration } from '../api/grammar/duration.js';
import type { LoadTest, Pod } from '../kube/objects.js';
import { runIdOf } from './pods.js';
import { failedAt, processStatusOf } from './pod-status.js';

/** A worker's word that it failed can end its run before the kubelet tells of its exit. */
const EXIT_NOTICE_MS = 10_000;

/** Errors that leave workers sending, which only the deletion of their pods stops at once. */
const UNTOLD: readonly string[] = ['BusUnavailable', 'ResultsLost'];

/** When a pod whose run is over is due for deletion. */
export function keptUntil(pod: Pod, { spec, status }: LoadTest): number {
  const failed = failedAt(pod);
  if (failed !== undefined) return failed + parseDuration(spec.workers?.keepFailedFor ?? KEEP_FAILED_FOR);
  const run = status?.history?.find(({ runId }) => runId === runIdOf(pod));
  const mayHaveFailed =
    run?.verdict === 'Error' && !UNTOLD.includes(run.reason) && processStatusOf(pod).state !== 'ended';
  return mayHaveFailed ? Date.parse(run.finishedAt) + EXIT_NOTICE_MS : -Infinity;
}

import { KEEP_FAILED_FOR } from '../api/settings/settings.js';
import { parseDuration } from '../api/grammar/duration.js';
import type { LoadTest, Pod } from '../kube/objects.js';
import { SUMMARY_WORKER_PREFIX } from '../plan/run-state.js';
import { LABELS } from './pod.js';
import { getPodRunId } from './pods.js';
import { getPodFailureTime, toProcessStatus } from './pod-status.js';

/** A worker's failure report can end its run before the kubelet reports the exit, so keep the pod for this long. */
const EXIT_NOTICE_MS = 10_000;

/** After these errors, workers keep sending, and only deleting their pods stops them immediately. */
const WORKERS_NOT_NOTIFIED: readonly string[] = ['BusUnavailable', 'ResultsLost'];

/** Returns whether the log of a pod has the output of `handleSummary`. Only the latest run's is kept. */
function holdsSummary(pod: Pod): boolean {
  const worker = pod.metadata.labels?.[LABELS.worker] ?? '';
  return worker.startsWith(SUMMARY_WORKER_PREFIX) && toProcessStatus(pod).state === 'ended';
}

/** Returns the time at which a pod of a finished run is due for deletion. */
export function getPodDeletionTime(pod: Pod, { spec, status }: LoadTest): number {
  const keepMs = parseDuration(spec.workers?.keepFailedFor ?? KEEP_FAILED_FOR);
  const failed = getPodFailureTime(pod);
  if (failed !== undefined) return failed + keepMs;
  const run = status?.history?.find(({ runId }) => runId === getPodRunId(pod));
  if (run && run === status?.history?.[0] && holdsSummary(pod)) return Date.parse(run.finishedAt) + keepMs;
  const mayHaveFailed =
    run?.verdict === 'Error' &&
    !WORKERS_NOT_NOTIFIED.includes(run.reason) &&
    toProcessStatus(pod).state !== 'ended';
  return mayHaveFailed ? Date.parse(run.finishedAt) + EXIT_NOTICE_MS : -Infinity;
}

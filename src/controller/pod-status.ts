import type { V1ContainerState, V1ContainerStateTerminated } from '@kubernetes/client-node';
import type { Pod } from '../kube/objects.js';
import type { ProcessStatus } from '../plan/observation.js';
import { clip, oneLine } from '../text/format.js';
import { WORKER_EXIT_CODES } from '../worker/contract.js';
import { WORKER_CONTAINER } from './pod.js';

/** Only the worker's own container counts, so that a sidecar that never exits holds nothing open. */
function stateOf({ status }: Pod): V1ContainerState | undefined {
  return status?.containerStatuses?.find(({ name }) => name === WORKER_CONTAINER)?.state;
}

export function hasCondition({ status }: Pod, type: string, value: 'True' | 'False'): boolean {
  return status?.conditions?.some((one) => one.type === type && one.status === value) === true;
}

function wasSentAway(pod: Pod): boolean {
  const disrupted = hasCondition(pod, 'DisruptionTarget', 'True');
  return pod.metadata.deletionTimestamp !== undefined || disrupted || pod.status?.reason === 'Evicted';
}

function ended(how: 'reported' | 'left' | 'crashed', message: string): ProcessStatus {
  return { state: 'ended', how, message };
}

function endOf(pod: Pod, { exitCode, reason, message = '' }: V1ContainerStateTerminated): ProcessStatus {
  if (exitCode === WORKER_EXIT_CODES.finished || exitCode === WORKER_EXIT_CODES.failed)
    return ended('reported', 'ended');
  if (exitCode === WORKER_EXIT_CODES.cutOff) return ended('left', 'lost touch and stopped by itself');
  if (reason === 'OOMKilled')
    return ended('crashed', 'ran out of memory: raise workers.pod.resources.limits.memory');
  if (exitCode === WORKER_EXIT_CODES.left || wasSentAway(pod)) return ended('left', 'was evicted or deleted');
  // A process that was killed wrote no termination message: what is there is only the end of its log.
  if (exitCode === 137) return ended('crashed', 'was killed');
  const lastMessage = oneLine(message).slice(-400);
  return ended('crashed', `exited with code ${exitCode}${lastMessage && `: ${lastMessage}`}`);
}

function problemOf(pod: Pod): string | undefined {
  const waiting = stateOf(pod)?.waiting;
  if (waiting?.reason && !['ContainerCreating', 'PodInitializing'].includes(waiting.reason))
    return `${waiting.reason}: ${waiting.message ?? ''}`;
  const unscheduled = pod.status?.conditions?.find(
    ({ type, status }) => type === 'PodScheduled' && status === 'False',
  );
  return unscheduled && `${unscheduled.reason ?? 'Unschedulable'}: ${unscheduled.message ?? ''}`;
}

/** Whether it has a node whose kubelet has not said a word about it. */
export function isUnacknowledged({ spec, status }: Pod): boolean {
  return spec?.nodeName !== undefined && !status?.startTime && !status?.containerStatuses;
}

/** Whether Kubernetes has given up on it with its node, whose kubelet will never report its end. */
export function isEvictedFromLostNode({ status }: Pod): boolean {
  return status?.conditions?.some(({ reason }) => reason === 'DeletionByTaintManager') === true;
}

/** `warning` is the pod's latest warning event, which alone tells of a volume that cannot be mounted. */
export function processStatusOf(pod: Pod, warning?: string): ProcessStatus {
  const state = stateOf(pod);
  if (state?.terminated) return endOf(pod, state.terminated);
  if (state?.running) return { state: 'running' };
  const { phase, reason = 'Failed', message = '' } = pod.status ?? {};
  if (phase === 'Failed') {
    const how = wasSentAway(pod) ? 'left' : 'crashed';
    return ended(how, clip(`was ended by its node (${reason}): ${message}`, 400));
  }
  const problem = problemOf(pod) ?? warning;
  return { state: 'starting', problem: problem && clip(oneLine(problem), 600) };
}

/** When a pod that is worth keeping for its log failed; undefined for any other. */
export function failedAt(pod: Pod): number | undefined {
  const processStatus = processStatusOf(pod);
  const { exitCode, finishedAt } = stateOf(pod)?.terminated ?? {};
  const failed =
    (processStatus.state === 'ended' && processStatus.how === 'crashed') ||
    exitCode === WORKER_EXIT_CODES.failed;
  return failed ? new Date(finishedAt ?? pod.metadata.creationTimestamp).getTime() : undefined;
}

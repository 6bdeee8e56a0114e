import type { Config } from '../api/installation/config.js';
import type { Kube } from '../kube/client.js';
import { buildResourcePath, type Pod } from '../kube/objects.js';
import { hasCondition, isEvictedFromLostNode } from './pod-status.js';

const LOOK_MS = 3000;

/** An explanation of why NATS is unavailable. */
export interface NatsTrouble {
  /** A sentence that says where the NATS pods are, or an empty string. */
  where: string;
  hint: string;
}

/**
 * When a node stops responding, Kubernetes marks its pods as not ready, but leaves their container statuses unchanged.
 */
function isOnLostNode(pod: Pod): boolean {
  const isUnheard = hasCondition(pod, 'Ready', 'False') && hasCondition(pod, 'ContainersReady', 'True');
  return isEvictedFromLostNode(pod) || isUnheard;
}

function describeLocation(pod: Pod): string {
  const { metadata, spec, status } = pod;
  if (spec?.nodeName)
    return `${metadata.name} is on the node ${spec.nodeName}${isOnLostNode(pod) ? ', which has stopped responding' : ''}`;
  const why = status?.conditions?.find(({ type }) => type === 'PodScheduled')?.message;
  return `${metadata.name} has no node${why ? ` (${why})` : ''}`;
}

export function describeNatsTrouble(pods: readonly Pod[]): NatsTrouble {
  const where = pods.length > 0 ? `Its pod ${pods.map(describeLocation).join('; ')}` : '';
  const lost = pods.filter(isOnLostNode).map(({ spec }) => spec?.nodeName);
  if (lost.length === 0) return { where, hint: 'Check the NATS pod and the free space on its volume' };
  const move = `Restore the node. If it is permanently gone, let the pod move with "kubectl delete node ${[...new Set(lost)].join(' ')}"`;
  return {
    where,
    hint:
      pods.length > 1
        ? move
        : `${move}. With the chart's highAvailability: true, runs survive the loss of a node`,
  };
}

/** Tracks the chart's NATS pods. They are read in the background, and only while there is an outage to explain. */
export class NatsPods {
  private pods: Pod[] = [];
  private lookedAt = -Infinity;

  constructor(
    private readonly kube: Kube,
    private readonly config: Config,
  ) {}

  trouble(): NatsTrouble {
    const ageMs = performance.now() - this.lookedAt;
    // Pods that were read during an earlier outage say nothing about this outage.
    if (ageMs > 10 * LOOK_MS) this.pods = [];
    if (ageMs > LOOK_MS) void this.look();
    return describeNatsTrouble(this.pods);
  }

  private async look(): Promise<void> {
    const { namespace, nats } = this.config;
    this.lookedAt = performance.now();
    const read = (name: string): Promise<Pod> =>
      this.kube.call('GET', buildResourcePath('pods', { namespace, name }));
    const responses = await Promise.allSettled(nats.pods.map(read));
    this.pods = responses.flatMap((response) => (response.status === 'fulfilled' ? response.value : []));
  }
}

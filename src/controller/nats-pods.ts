import type { Config } from '../api/installation/config.js';
import type { Kube } from '../kube/client.js';
import { pathOf, type Pod } from '../kube/objects.js';
import { hasCondition, isEvictedFromLostNode } from './pod-status.js';

const LOOK_MS = 3000;

/** What is to be said of a NATS that cannot be used. */
export interface NatsTrouble {
  /** Where its pods are, as a sentence; or empty. */
  where: string;
  cure: string;
}

/** When a node stops answering, Kubernetes marks its pods as not ready, and leaves their containers as they were. */
function isOnLostNode(pod: Pod): boolean {
  const isUnheard = hasCondition(pod, 'Ready', 'False') && hasCondition(pod, 'ContainersReady', 'True');
  return isEvictedFromLostNode(pod) || isUnheard;
}

function placeOf(pod: Pod): string {
  const { metadata, spec, status } = pod;
  if (spec?.nodeName)
    return `${metadata.name} is on the node ${spec.nodeName}${isOnLostNode(pod) ? ', which has stopped answering' : ''}`;
  const why = status?.conditions?.find(({ type }) => type === 'PodScheduled')?.message;
  return `${metadata.name} has no node${why ? ` (${why})` : ''}`;
}

export function troubleOf(pods: readonly Pod[]): NatsTrouble {
  const where = pods.length > 0 ? `Its pod ${pods.map(placeOf).join('; ')}` : '';
  const lost = pods.filter(isOnLostNode).map(({ spec }) => spec?.nodeName);
  if (lost.length === 0) return { where, cure: 'Check its pod, and the room on its volume' };
  const move = `Bring the node back; or, if it is gone for good, let the pod move with "kubectl delete node ${[...new Set(lost)].join(' ')}"`;
  return {
    where,
    cure:
      pods.length > 1 ? move : `${move}. With the chart's highAvailability: true, runs outlast a lost node`,
  };
}

/** The chart's own NATS pods. They are read in the background, and only while there is trouble to explain. */
export class NatsPods {
  private pods: Pod[] = [];
  private lookedAt = -Infinity;

  constructor(
    private readonly kube: Kube,
    private readonly config: Config,
  ) {}

  trouble(): NatsTrouble {
    const ageMs = performance.now() - this.lookedAt;
    // What was seen in an earlier outage says nothing of this one.
    if (ageMs > 10 * LOOK_MS) this.pods = [];
    if (ageMs > LOOK_MS) void this.look();
    return troubleOf(this.pods);
  }

  private async look(): Promise<void> {
    const { namespace, nats } = this.config;
    this.lookedAt = performance.now();
    const read = (name: string): Promise<Pod> => this.kube.call('GET', pathOf('pods', { namespace, name }));
    const answers = await Promise.allSettled(nats.pods.map(read));
    this.pods = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
  }
}

import { tolerate, type Kube } from '../kube/client.js';
import { buildResourcePath, type KubeObject } from '../kube/objects.js';

interface Canary extends KubeObject {
  spec: { targetRef: { kind: string; name: string } };
  status?: { conditions?: { type: string; lastTransitionTime?: string }[] };
}

type CanaryRef = Record<'namespace' | 'name', string>;

/** Returns a number that increases whenever the workload's pods change, including when a change is reverted. */
async function readWorkloadRevision(kube: Kube, { metadata, spec }: Canary): Promise<unknown> {
  const { kind, name } = spec.targetRef;
  if (kind !== 'Deployment' && kind !== 'DaemonSet') return undefined;
  const path = buildResourcePath(kind === 'Deployment' ? 'deployments' : 'daemonsets', { ...metadata, name });
  const workload = await kube.call<KubeObject>('GET', path).catch(tolerate(404));
  // A Deployment's generation also increases when it is autoscaled, which can happen under load.
  return kind === 'Deployment'
    ? workload?.metadata.annotations?.['deployment.kubernetes.io/revision']
    : workload?.metadata.generation;
}

/**
 * Returns a string that identifies a Canary's rollout, even among rollouts of the same revision. The string is empty if
 * the Canary does not exist. The hooks alone cannot distinguish all rollouts: Flagger calls no hook while a revision is
 * not ready, and does not notice a change back to the promoted revision.
 */
export async function readRolloutId(kube: Kube, place: CanaryRef): Promise<string> {
  if (place.name === '') return '';
  const canary = await kube.call<Canary>('GET', buildResourcePath('canaries', place)).catch(tolerate(404));
  if (!canary) return '';
  // The Promoted condition is Unknown for the entire analysis.
  const since = canary.status?.conditions?.find(({ type }) => type === 'Promoted')?.lastTransitionTime;
  return [canary.metadata.uid, since, await readWorkloadRevision(kube, canary)].join(' ');
}

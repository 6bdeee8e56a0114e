import { tolerate, type Kube } from '../kube/client.js';
import { pathOf, type KubeObject } from '../kube/objects.js';

interface Canary extends KubeObject {
  spec: { targetRef: { kind: string; name: string } };
  status?: { conditions?: { type: string; lastTransitionTime?: string }[] };
}

type Place = Record<'namespace' | 'name', string>;

/** A number that goes up whenever the workload's pods change, also when they change back. */
async function workloadRevisionOf(kube: Kube, { metadata, spec }: Canary): Promise<unknown> {
  const { kind, name } = spec.targetRef;
  if (kind !== 'Deployment' && kind !== 'DaemonSet') return undefined;
  const path = pathOf(kind === 'Deployment' ? 'deployments' : 'daemonsets', { ...metadata, name });
  const workload = await kube.call<KubeObject>('GET', path).catch(tolerate(404));
  // A Deployment's generation also goes up when it is autoscaled, as it may be under the load.
  return kind === 'Deployment'
    ? workload?.metadata.annotations?.['deployment.kubernetes.io/revision']
    : workload?.metadata.generation;
}

/**
 * Text that differs between any two rollouts of a Canary, even of the same revision, or is empty if the Canary
 * does not exist. The hooks do not tell them all apart: Flagger calls none while a revision is not ready, and
 * does not notice a change back to the promoted one.
 */
export async function rolloutOf(kube: Kube, place: Place): Promise<string> {
  if (place.name === '') return '';
  const canary = await kube.call<Canary>('GET', pathOf('canaries', place)).catch(tolerate(404));
  if (!canary) return '';
  // Promoted is Unknown from the start of an analysis to its end.
  const since = canary.status?.conditions?.find(({ type }) => type === 'Promoted')?.lastTransitionTime;
  return [canary.metadata.uid, since, await workloadRevisionOf(kube, canary)].join(' ');
}

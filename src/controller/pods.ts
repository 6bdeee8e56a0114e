import { getErrorMessage } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { tolerate, type Kube } from '../kube/client.js';
import { Informer } from '../kube/informer.js';
import { getObjectKey, buildResourcePath, type Pod } from '../kube/objects.js';
import { LABELS, TEST_ANNOTATION } from './pod.js';

/** After this time, Kubernetes has marked a lost node and no longer schedules pods on it. */
const SUSPECT_MS = 90_000;

export function getPodRunId({ metadata }: Pod): string | undefined {
  return metadata.labels?.[LABELS.run];
}

/** Tracks worker pods by the LoadTest that they belong to. */
export class Pods {
  private readonly informer: Informer<Pod>;
  private readonly byTest = new Map<string, Map<string, Pod>>();
  private readonly suspectedAt = new Map<string, number>();

  /** `onChange` receives the key of the pod's LoadTest. */
  constructor(
    private readonly kube: Kube,
    namespaces: readonly string[],
    log: Log,
    onChange: (testKey: string, pod: Pod, deleted: boolean) => void,
  ) {
    this.informer = new Informer<Pod>(kube, {
      resource: 'pods',
      namespaces,
      selectors: { labelSelector: `${LABELS.run},${LABELS.worker}` },
      onError: (error) => {
        log.warn({ error: getErrorMessage(error) }, 'could not watch pods');
      },
      onChange: (pod, deleted) => {
        const { namespace, name, annotations } = pod.metadata;
        const key = getObjectKey({ namespace, name: annotations?.[TEST_ANNOTATION] ?? '' });
        const pods = this.byTest.get(key) ?? new Map<string, Pod>();
        if (deleted) pods.delete(name);
        else pods.set(name, pod);
        if (pods.size > 0) this.byTest.set(key, pods);
        else this.byTest.delete(key);
        onChange(key, pod, deleted);
      },
    });
  }

  start(signal: AbortSignal): Promise<void> {
    return this.informer.start(signal);
  }

  listForTest(testKey: string): Pod[] {
    return [...(this.byTest.get(testKey)?.values() ?? [])];
  }

  /** Records that the node of a pod may be lost. */
  suspect({ spec }: Pod): void {
    if (spec?.nodeName) this.suspectedAt.set(spec.nodeName, performance.now());
  }

  suspectNodes(): string[] {
    for (const [node, at] of this.suspectedAt)
      if (performance.now() - at > SUSPECT_MS) this.suspectedAt.delete(node);
    return [...this.suspectedAt.keys()];
  }

  async create(namespace: string, body: object): Promise<void> {
    // Use strict validation, so that a misspelled field in a test's pod template is rejected rather than dropped.
    const path = `${buildResourcePath('pods', { namespace })}?fieldValidation=Strict`;
    const pod = await this.kube.call<Pod>('POST', path, { body }).catch(tolerate(409));
    if (pod) this.informer.adopt(pod);
  }

  async delete({ metadata }: Pod): Promise<void> {
    if (metadata.deletionTimestamp) return;
    const body = { preconditions: { uid: metadata.uid } };
    await this.kube.call('DELETE', buildResourcePath('pods', metadata), { body }).catch(tolerate(404, 409));
    // Mark the cached pod, so that it is not deleted again before the watch catches up.
    metadata.deletionTimestamp = new Date().toISOString();
  }

  async readLatestWarning({ metadata: { namespace, uid } }: Pod): Promise<string | undefined> {
    const path = `${buildResourcePath('events', { namespace })}?fieldSelector=${encodeURIComponent(`involvedObject.uid=${uid},type=Warning`)}`;
    const event = (
      await this.kube.call<{ items: { reason: string; message: string }[] }>('GET', path)
    ).items.at(-1);
    return event && `${event.reason}: ${event.message}`;
  }
}

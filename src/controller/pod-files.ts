import { WORKER_VOLUMES } from '../api/resource/worker-volumes.js';
import { hasSiblings, listFileParts } from '../api/spec/file-parts.js';
import type { Spec } from '../api/spec/spec.js';
import { listFileRefs } from '../api/spec/walk.js';
import { getMountedPath } from '../worker/contract.js';

/**
 * Lists the volume sources for the test's ConfigMaps and Secrets. The kubelet reads them, so the operator needs no
 * permission to.
 */
export function listFileSources(spec: Spec): object[] {
  const sources = new Map<string | undefined, object>();
  for (const part of listFileRefs(spec).flatMap(({ value }) => listFileParts(value))) {
    const [path, ref] = [getMountedPath(part), part.configMapKeyRef ?? part.secretKeyRef];
    const kind = part.secretKeyRef ? 'secret' : 'configMap';
    if (ref) sources.set(path, { [kind]: { name: ref.name, items: [{ key: ref.key, path }] } });
  }
  return [...sources.values()];
}

/** Lists the volume with all keys of the ConfigMap or Secret that holds a k6 script, if the test has such a script. */
export function listScriptVolumes({ k6 }: Spec): { name: string; projected: object }[] {
  if (!k6 || !hasSiblings(k6.script)) return [];
  const { configMapKeyRef, secretKeyRef } = k6.script;
  const source = secretKeyRef
    ? { secret: { name: secretKeyRef.name } }
    : { configMap: { name: configMapKeyRef?.name } };
  return [{ name: WORKER_VOLUMES.script.name, projected: { sources: [source] } }];
}

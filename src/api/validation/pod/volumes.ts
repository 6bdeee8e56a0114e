import { z } from 'zod';
import { didYouMean } from '../../../text/suggest.js';
import { findDnsLabelProblem } from '../../grammar/kubernetes-names.js';
import { WORKER_VOLUMES } from '../../resource/worker-volumes.js';
import {
  createOptionalText,
  createText,
  findRepeats,
  quantity,
  requiredText,
  withFindings,
  type Finding,
} from './rules.js';

const OWN_MOUNTS = new Map<string, string>(
  Object.values(WORKER_VOLUMES).map(({ name, mountPath }) => [name, mountPath]),
);

/** The volume types that are checked for appearing together. Kubernetes ignores a field that it does not know. */
const SOURCES = [
  'configMap',
  'secret',
  'emptyDir',
  'persistentVolumeClaim',
  'ephemeral',
  'downwardAPI',
  'projected',
  'hostPath',
  'csi',
  'nfs',
];

function findRelativePathProblem(path: string): string | false {
  return (
    (path.startsWith('/') || path.split('/').includes('..')) &&
    'must be a path within the volume: remove any leading "/" and any ".."'
  );
}

const mode = z
  .int()
  .min(0)
  .max(0o777, { error: 'must be a file mode of at most 511, which is 0777 in octal: write it in decimal' })
  .nullish();
const keyedFiles = {
  defaultMode: mode,
  items: z
    .array(z.object({ key: requiredText, path: createText(findRelativePathProblem).min(1), mode }))
    .nullish(),
};

const volume = withFindings(
  z.looseObject({
    name: createText((name) =>
      OWN_MOUNTS.has(name) ? `Onrush uses the name "${name}": rename the volume` : findDnsLabelProblem(name),
    ),
    configMap: z.object({ name: requiredText, ...keyedFiles }).nullish(),
    secret: z.object({ secretName: requiredText, ...keyedFiles }).nullish(),
    persistentVolumeClaim: z.object({ claimName: requiredText, readOnly: z.boolean().nullish() }).nullish(),
    emptyDir: z.object({ sizeLimit: quantity.nullish() }).nullish(),
    hostPath: z.object({ path: requiredText }).nullish(),
  }),
  (fields) => {
    const sources = SOURCES.filter((source) => (fields[source] ?? undefined) !== undefined);
    return [
      [
        [],
        sources.length > 1 && `has ${sources.join(' and ')}: keep one, and give each other its own volume`,
      ],
    ];
  },
);

export const volumes = withFindings(z.array(volume), (all) =>
  findRepeats(all, 'name', ({ name }) => name, 'an earlier volume has the same name: rename one'),
);

const mount = withFindings(
  z.object({
    name: requiredText,
    mountPath: createText(
      (path) => [...OWN_MOUNTS.values()].includes(path) && `Onrush uses ${path}: mount the volume under /mnt`,
    ).min(1),
    subPath: createOptionalText(findRelativePathProblem),
    subPathExpr: createOptionalText(findRelativePathProblem),
    readOnly: z.boolean().nullish(),
    mountPropagation: z.enum(['None', 'HostToContainer', 'Bidirectional']).nullish(),
  }),
  ({ subPath, subPathExpr }) => [[[], subPath && subPathExpr && 'set only one of subPath or subPathExpr']],
);

export const mounts = withFindings(z.array(mount), (all) =>
  findRepeats(
    all,
    'mountPath',
    ({ mountPath }) => mountPath,
    'an earlier mount has the same path: change one',
  ),
);

/** Finds the mounts that name no volume. The paths are relative to the pod. */
export function findUnknownVolumes(pod: {
  volumes?: { name: string }[];
  volumeMounts?: { name: string }[];
}): Finding[] {
  const names = (pod.volumes ?? []).map(({ name }) => name);
  return (pod.volumeMounts ?? []).map(({ name }, i) => [
    ['volumeMounts', i, 'name'],
    !names.includes(name) &&
      !OWN_MOUNTS.has(name) &&
      `there is no volume "${name}": add it to workers.pod.volumes.${didYouMean(name, names)}`,
  ]);
}

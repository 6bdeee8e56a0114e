import type { Config } from '../api/installation/config.js';
import { getInheritedLabels } from '../api/resource/labels.js';
import { WORKER_VOLUMES } from '../api/resource/worker-volumes.js';
import { resolve } from '../api/settings/settings.js';
import { createLoadTestReference } from '../kube/loadtests.js';
import type { LoadTest } from '../kube/objects.js';
import {
  getWorkerBatch,
  getWorkerIncarnation,
  isLoadWorker,
  getWorkerSlot,
  LAST_REPORT_MS,
  type RunDefinition,
} from '../plan/run-state.js';
import { ENV } from '../worker/contract.js';
import { listFileSources, listScriptVolumes } from './pod-files.js';
import { mergeResources } from './pod-resources.js';

export const LABELS = {
  run: 'onrush.dev/run',
  worker: 'onrush.dev/worker',
  batch: 'onrush.dev/batch',
  test: 'onrush.dev/loadtest',
} as const;
/** This annotation holds the test's full name, which may be too long for a label. */
const TEST_ANNOTATION = 'onrush.dev/loadtest';
export const WORKER_CONTAINER = 'worker';

/**
 * A LoadTest often has the same labels as the application that it tests, so that application's Service can select the
 * workers. Nothing sets this condition, so a worker is never ready, and the Service sends it no requests.
 */
const NEVER_READY = { conditionType: 'onrush.dev/serves-traffic' };

const LOST_NODE_TAINTS = ['node.kubernetes.io/unreachable', 'node.kubernetes.io/not-ready'];
/** With the Kubernetes default of 5 minutes, a starting worker would stay on a lost node until the run gave up. */
const LOST_NODE_SECONDS = 30;

function shorten(name: string, length: number): string {
  return name.slice(0, length).replace(/[.-]+$/, '');
}

/**
 * Returns the name of a run's Secret, which is also the prefix of its pod names. It is short enough for pod names to be
 * valid host names.
 */
export function formatRunName({ name, runId }: Pick<RunDefinition, 'name' | 'runId'>): string {
  return `${shorten(name.replaceAll('.', '-'), 40)}-${runId}`;
}

export function buildPodName(definition: RunDefinition, worker: string): string {
  const place = isLoadWorker(worker)
    ? `${getWorkerSlot(worker)}${getWorkerIncarnation(worker) > 0 ? `-r${getWorkerIncarnation(worker)}` : ''}`
    : worker;
  return `${formatRunName(definition)}-${place}`;
}

/** Returns the metadata that all objects of a run share. The `written` labels override those of the LoadTest. */
export function buildOwnedMetadata(
  test: LoadTest,
  { runId }: RunDefinition,
  written: Record<string, string> = {},
): { namespace: string; labels: object; ownerReferences: object[] } {
  const { name, namespace } = test.metadata;
  const labels = {
    ...getInheritedLabels(test.metadata.labels),
    ...written,
    'app.kubernetes.io/managed-by': 'onrush',
    [LABELS.test]: shorten(name, 63),
    [LABELS.run]: runId,
  };
  return { namespace, labels, ownerReferences: [{ ...createLoadTestReference(test), controller: true }] };
}

function buildContainer({ spec }: RunDefinition, worker: string, config: Config): object {
  const pod = spec.workers?.pod ?? {};
  const values = (spec.env ?? []).flatMap(({ valueFrom }, i) =>
    valueFrom ? [{ name: `${ENV.valuePrefix}${i}`, valueFrom }] : [],
  );
  return {
    name: WORKER_CONTAINER,
    image: pod.image ?? config.image.name,
    imagePullPolicy: config.image.pullPolicy,
    args: ['worker'],
    env: [{ name: ENV.worker, value: worker }, { name: ENV.natsUrl, value: config.nats.url }, ...values],
    resources: mergeResources(config.workers.resources, pod.resources),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: pod.securityContext ?? {
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
    },
    volumeMounts: [
      { ...WORKER_VOLUMES.access, readOnly: true },
      { ...WORKER_VOLUMES.files, readOnly: true },
      ...listScriptVolumes(spec).map(() => ({ ...WORKER_VOLUMES.script, readOnly: true })),
      ...(pod.volumeMounts ?? []),
    ],
  };
}

/** Adds a node affinity that avoids `nodes`. It is only a preference, because a suspect node may be the only node. */
function avoidNodes(nodes: readonly string[], affinity: Record<string, unknown> = {}): object {
  const field = 'preferredDuringSchedulingIgnoredDuringExecution';
  const own = (affinity.nodeAffinity ?? {}) as { [field]?: unknown };
  const matchFields = nodes.map((node) => ({ key: 'metadata.name', operator: 'NotIn', values: [node] }));
  const preferred = [own[field] ?? [], { weight: 100, preference: { matchFields } }].flat();
  return { ...affinity, nodeAffinity: { ...own, [field]: preferred } };
}

function buildPlacement(
  { spec, runId }: RunDefinition,
  { workers }: Config,
  avoid: readonly string[],
): object {
  const pod = spec.workers?.pod ?? {};
  const { nodeSelector, affinity, tolerations = [], topologySpreadConstraints, priorityClassName } = pod;
  const spread = {
    maxSkew: 1,
    topologyKey: 'kubernetes.io/hostname',
    whenUnsatisfiable: 'ScheduleAnyway',
    labelSelector: { matchLabels: { [LABELS.run]: runId } },
  };
  const given = [...workers.tolerations, ...tolerations];
  const brief = LOST_NODE_TAINTS.filter((taint) => !given.some(({ key }) => key === taint)).map((key) => ({
    key,
    operator: 'Exists',
    effect: 'NoExecute',
    tolerationSeconds: LOST_NODE_SECONDS,
  }));
  return {
    nodeSelector: { ...nodeSelector, ...workers.nodeSelector },
    tolerations: [...given, ...brief],
    // Spreading would favor the node that has just lost its workers.
    topologySpreadConstraints: topologySpreadConstraints ?? (avoid.length > 0 ? undefined : [spread]),
    affinity: avoid.length > 0 ? avoidNodes(avoid, affinity) : affinity,
    priorityClassName,
  };
}

/** Builds a worker's pod. `avoid` lists nodes that seem lost, which Kubernetes may not have marked yet. */
export function buildWorkerPod(
  test: LoadTest,
  definition: RunDefinition,
  worker: string,
  { config, avoid }: { config: Config; avoid: readonly string[] },
): object {
  const { podUser } = config;
  const settings = resolve(definition.spec);
  const pod = definition.spec.workers?.pod ?? {};
  const owned = buildOwnedMetadata(test, definition, { ...config.workers.labels, ...pod.labels });
  const inheritsLabels = Object.keys(getInheritedLabels(test.metadata.labels)).length > 0;
  const graceSeconds = Math.ceil((settings.gracefulStopMs + LAST_REPORT_MS) / 1000);
  const identity = {
    'app.kubernetes.io/name': 'onrush',
    'app.kubernetes.io/component': 'worker',
    [LABELS.worker]: worker,
    [LABELS.batch]: String(getWorkerBatch(worker, settings)),
  };
  const stayPut = {
    'cluster-autoscaler.kubernetes.io/safe-to-evict': 'false',
    'karpenter.sh/do-not-disrupt': 'true',
  };
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: {
      ...owned,
      name: buildPodName(definition, worker),
      labels: { ...owned.labels, ...identity },
      annotations: {
        ...stayPut,
        'kubectl.kubernetes.io/default-container': WORKER_CONTAINER,
        ...config.workers.annotations,
        ...pod.annotations,
        [TEST_ANNOTATION]: definition.name,
      },
    },
    spec: {
      // A worker is never restarted in place. Its replacement has a new name, so that their reports cannot be confused.
      restartPolicy: 'Never',
      activeDeadlineSeconds: Math.min(2 ** 31 - 1, Math.ceil(settings.deadlineMs / 1000) + graceSeconds),
      terminationGracePeriodSeconds: graceSeconds,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      readinessGates: inheritsLabels ? [NEVER_READY] : undefined,
      securityContext: {
        runAsNonRoot: true,
        ...(podUser !== 'assigned' && { runAsUser: podUser, runAsGroup: podUser, fsGroup: podUser }),
        seccompProfile: { type: 'RuntimeDefault' },
      },
      serviceAccountName: pod.serviceAccountName,
      hostAliases: pod.hostAliases,
      ...(pod.hostNetwork && { hostNetwork: true, dnsPolicy: 'ClusterFirstWithHostNet' }),
      ...buildPlacement(definition, config, avoid),
      imagePullSecrets: pod.imagePullSecrets ?? config.image.pullSecrets.map((name) => ({ name })),
      containers: [buildContainer(definition, worker, config)],
      volumes: [
        { name: WORKER_VOLUMES.access.name, secret: { secretName: formatRunName(definition) } },
        { name: WORKER_VOLUMES.files.name, projected: { sources: listFileSources(definition.spec) } },
        ...listScriptVolumes(definition.spec),
        ...(pod.volumes ?? []),
      ],
    },
  };
}

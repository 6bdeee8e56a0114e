import { posix } from 'node:path';
import { formatDuration, parseDuration } from '../api/grammar/duration.js';
import type { GuardRails } from '../api/installation/config.js';
import type { Cause } from '../api/result/reasons.js';
import { resolve } from '../api/settings/settings.js';
import type { Spec } from '../api/spec/spec.js';
import type { PodTemplate } from '../api/spec/workers.js';
import { validateSpec } from '../api/validation/validate.js';
import { HostGuard } from '../net/host-guard.js';
import { refusedHosts } from '../net/refused-hosts.js';
import { formatProblem, type Problem } from '../runtime/errors.js';

/** What the `restricted` Pod Security level allows, less the kinds that reach a node's drivers. */
const OWN_VOLUMES = [
  'name',
  'configMap',
  'secret',
  'emptyDir',
  'persistentVolumeClaim',
  'ephemeral',
  'downwardAPI',
  'projected',
];
const OWN_PREFIX = /^(onrush\.dev\/|container\.apparmor\.security\.beta\.kubernetes\.io\/)/;
/** A volume over one of these could replace the worker's code, or how it looks names up. */
const SYSTEM_PATH = /^\/((app|node_modules|etc|usr|bin|sbin|lib\w*|proc|sys|dev|run|var)(\/|$)|$)/;
const START_AND_STOP_MS = 10 * 60_000;

function isListed(patterns: readonly string[], value: string): boolean {
  return patterns.some((pattern) =>
    pattern.endsWith('*') ? value.startsWith(pattern.slice(0, -1)) : pattern === value,
  );
}

function needs(value: string): string {
  return `is not allowed here: remove it, or have the chart's guardRails.${value} allow it`;
}

function podProblems(pod: PodTemplate, rails: GuardRails): Problem[] {
  const { image, serviceAccountName = 'default', priorityClassName, volumes = [] } = pod;
  const foreign = volumes.some((volume) => Object.keys(volume).some((key) => !OWN_VOLUMES.includes(key)));
  const reserved = (map: object = {}): boolean => Object.keys(map).some((key) => OWN_PREFIX.test(key));
  const rules: [keyof PodTemplate, unknown, string][] = [
    ['image', image && !isListed(rails.allowedImages, image), needs('allowedImages')],
    [
      'serviceAccountName',
      !isListed(['default', ...rails.allowedServiceAccounts], serviceAccountName),
      needs('allowedServiceAccounts'),
    ],
    [
      'priorityClassName',
      priorityClassName && !isListed(rails.allowedPriorityClasses, priorityClassName),
      needs('allowedPriorityClasses'),
    ],
    ['hostNetwork', pod.hostNetwork && !rails.allowHostAccess, needs('allowHostAccess')],
    ['volumes', foreign && !rails.allowHostAccess, `a volume of this kind ${needs('allowHostAccess')}`],
    [
      'volumes',
      JSON.stringify(volumes).includes('"serviceAccountToken":'),
      'workers get no API token: remove the serviceAccountToken source',
    ],
    ['securityContext', pod.securityContext && !rails.allowSecurityContext, needs('allowSecurityContext')],
    ['labels', reserved(pod.labels), 'keys under onrush.dev/ are reserved: rename it'],
    [
      'annotations',
      reserved(pod.annotations),
      'keys under onrush.dev/, and those of AppArmor, are reserved: remove it',
    ],
  ];
  return rules
    .filter(([, broken]) => broken)
    .map(([field, , message]) => ({ path: ['workers', 'pod', field], message }));
}

/** Ways in which a pod, with no script, could get around the rails on hosts and on scripts. */
function bypassProblems({ hostAliases = [], volumeMounts = [] }: PodTemplate, rails: GuardRails): Problem[] {
  const guard = new HostGuard(rails);
  const alias = hostAliases.map(({ ip }) => guard.refusal(String(ip), String(ip))).find(Boolean);
  const fenced = rails.allowedHosts.length > 0 || !rails.allowScripts;
  const covered = volumeMounts
    .map(({ mountPath }) => posix.join('/', String(mountPath)))
    .find((path) => fenced && SYSTEM_PATH.test(path));
  return Object.entries({
    hostAliases: alias,
    volumeMounts: covered && `${covered} is the image's own: mount the volume under /mnt`,
  }).flatMap(([field, message]) => (message ? { path: ['workers', 'pod', field], message } : []));
}

function sizeProblems(spec: Spec, rails: GuardRails): Problem[] {
  const { staggered, batchSize, batchCount, maxBatches, stepDelayMs, workloads, scripted } = resolve(spec);
  // A length that depends on the target is bounded by the deadline instead.
  const loadMs = Math.max(
    ...workloads.map(({ startMs, lengthMs }) => startMs + (lengthMs < Infinity ? lengthMs : 0)),
  );
  const plannedMs = loadMs + (staggered ? 0 : (batchCount - 1) * stepDelayMs);
  const tooLong = loadMs > 0 && plannedMs > parseDuration(rails.maxDuration);
  const rules: [string, boolean, string][] = [
    [
      'workers',
      batchSize * maxBatches > rails.maxWorkers,
      `asks for ${batchSize * maxBatches} workers, and ${rails.maxWorkers} are allowed here: use fewer`,
    ],
    [
      'load',
      tooLong,
      `lasts ${tooLong ? formatDuration(plannedMs) : ''} with its batches, and ${rails.maxDuration} is allowed here: shorten it`,
    ],
    [
      'scenarios',
      scripted && !rails.allowScripts,
      'scripts are not allowed here: write the scenario as steps',
    ],
  ];
  return rules.filter(([, broken]) => broken).map(([field, , message]) => ({ path: [field], message }));
}

/** Why a spec cannot be run in this installation, or undefined if it can. */
export function refusalOf(spec: Spec, rails: GuardRails): Cause | undefined {
  const checked = validateSpec(spec);
  if (!checked.ok)
    return { reason: 'InvalidInput', message: checked.problems.slice(0, 5).map(formatProblem).join('; ') };
  const problems = [
    ...refusedHosts(spec, rails),
    ...sizeProblems(spec, rails),
    ...podProblems(spec.workers?.pod ?? {}, rails),
    ...bypassProblems(spec.workers?.pod ?? {}, rails),
  ];
  const said = problems
    .slice(0, 5)
    .map(({ path, message }) => formatProblem({ path: ['spec', ...path], message }));
  return said.length > 0 ? { reason: 'NotAllowed', message: said.join('; ') } : undefined;
}

/** The spec as it is run: its deadline is held to the longest run allowed, with time to start and to stop. */
export function boundedSpec(spec: Spec, { maxDuration }: GuardRails): Spec {
  const latestMs = parseDuration(maxDuration) + START_AND_STOP_MS;
  return resolve(spec).deadlineMs > latestMs ? { ...spec, deadline: formatDuration(latestMs) } : spec;
}

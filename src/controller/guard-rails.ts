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
import { formatProblem, type FieldPath, type Problem } from '../runtime/errors.js';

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

/** A field, and what to say of it if it breaks a rail. */
type Finding<Field = string> = [field: Field, message: string | false | undefined];

function problemsUnder(parent: FieldPath, findings: Finding[]): Problem[] {
  return findings.flatMap(([field, message]) => (message ? { path: [...parent, field], message } : []));
}

function checkPod(pod: PodTemplate, rails: GuardRails): Finding<keyof PodTemplate>[] {
  const { image, serviceAccountName = 'default', priorityClassName: priority, volumes = [] } = pod;
  const accounts = ['default', ...rails.allowedServiceAccounts];
  const foreign = volumes.some((volume) => Object.keys(volume).some((key) => !OWN_VOLUMES.includes(key)));
  const hasToken = JSON.stringify(volumes).includes('"serviceAccountToken":');
  const reserved = (map: object = {}): boolean => Object.keys(map).some((key) => OWN_PREFIX.test(key));
  return [
    ['image', image && !isListed(rails.allowedImages, image) && needs('allowedImages')],
    ['serviceAccountName', !isListed(accounts, serviceAccountName) && needs('allowedServiceAccounts')],
    [
      'priorityClassName',
      priority && !isListed(rails.allowedPriorityClasses, priority) && needs('allowedPriorityClasses'),
    ],
    ['hostNetwork', pod.hostNetwork && !rails.allowHostAccess && needs('allowHostAccess')],
    ['volumes', foreign && !rails.allowHostAccess && `a volume of this kind ${needs('allowHostAccess')}`],
    ['volumes', hasToken && 'workers get no API token: remove the serviceAccountToken source'],
    ['securityContext', pod.securityContext && !rails.allowSecurityContext && needs('allowSecurityContext')],
    ['labels', reserved(pod.labels) && 'keys under onrush.dev/ are reserved: rename it'],
    [
      'annotations',
      reserved(pod.annotations) && 'keys under onrush.dev/, and those of AppArmor, are reserved: remove it',
    ],
  ];
}

/** Ways in which a pod, with no script, could get around the rails on hosts and on scripts. */
function checkBypasses({ hostAliases = [], volumeMounts = [] }: PodTemplate, rails: GuardRails): Finding[] {
  const guard = new HostGuard(rails);
  const fenced = rails.allowedHosts.length > 0 || !rails.allowScripts;
  const covered = volumeMounts
    .map(({ mountPath }) => posix.join('/', String(mountPath)))
    .find((path) => fenced && SYSTEM_PATH.test(path));
  return [
    ['hostAliases', hostAliases.map(({ ip }) => guard.refusal(String(ip), String(ip))).find(Boolean)],
    ['volumeMounts', covered && `${covered} is the image's own: mount the volume under /mnt`],
  ];
}

function checkSize(spec: Spec, rails: GuardRails): Finding[] {
  const { staggered, batchSize, batchCount, maxBatches, stepDelayMs, workloads, scripted } = resolve(spec);
  // A length that depends on the target is bounded by the deadline instead.
  const loadMs = Math.max(
    ...workloads.map(({ startMs, lengthMs }) => startMs + (lengthMs < Infinity ? lengthMs : 0)),
  );
  const plannedMs = loadMs + (staggered ? 0 : (batchCount - 1) * stepDelayMs);
  const tooLong = loadMs > 0 && plannedMs > parseDuration(rails.maxDuration);
  const workers = batchSize * maxBatches;
  return [
    [
      'workers',
      workers > rails.maxWorkers &&
        `asks for ${workers} workers, and ${rails.maxWorkers} are allowed here: use fewer`,
    ],
    [
      'load',
      tooLong &&
        `lasts ${formatDuration(plannedMs)} with its batches, and ${rails.maxDuration} is allowed here: shorten it`,
    ],
    [
      'scenarios',
      scripted && !rails.allowScripts && 'scripts are not allowed here: write the scenario as steps',
    ],
  ];
}

/** Why a spec cannot be run in this installation, or undefined if it can. */
export function refusalOf(spec: Spec, rails: GuardRails): Cause | undefined {
  const checked = validateSpec(spec);
  if (!checked.ok)
    return { reason: 'InvalidInput', message: checked.problems.slice(0, 5).map(formatProblem).join('; ') };
  const pod = spec.workers?.pod ?? {};
  const problems = [
    ...refusedHosts(spec, rails),
    ...problemsUnder([], checkSize(spec, rails)),
    ...problemsUnder(['workers', 'pod'], [...checkPod(pod, rails), ...checkBypasses(pod, rails)]),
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

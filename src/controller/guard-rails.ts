import { posix } from 'node:path';
import { formatDuration, parseDuration } from '../api/grammar/duration.js';
import type { HostPolicy } from '../api/grammar/hosts.js';
import type { GuardRails } from '../api/installation/config.js';
import type { Cause } from '../api/result/reasons.js';
import { resolve } from '../api/settings/settings.js';
import { withPlaceholderLoad } from '../api/spec/k6.js';
import { hasShape } from '../api/spec/load.js';
import type { Spec } from '../api/spec/spec.js';
import { needsInspection } from '../api/spec/walk.js';
import type { PodTemplate } from '../api/spec/workers.js';
import { validateSpec } from '../api/validation/validate.js';
import { HostGuard } from '../net/host-guard.js';
import { listRefusedHosts } from '../net/refused-hosts.js';
import { formatProblem, type FieldPath, type Problem } from '../runtime/errors.js';

/** The volume types that the `restricted` Pod Security level allows, except those that use a node's drivers. */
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
/** A volume mounted over one of these paths could replace the worker's code or change how it resolves host names. */
const SYSTEM_PATH = /^\/((app|node_modules|etc|usr|bin|sbin|lib\w*|proc|sys|dev|run|var)(\/|$)|$)/;
const START_AND_STOP_MS = 10 * 60_000;

function isListed(patterns: readonly string[], value: string): boolean {
  return patterns.some((pattern) =>
    pattern.endsWith('*') ? value.startsWith(pattern.slice(0, -1)) : pattern === value,
  );
}

function describeNotAllowed(value: string): string {
  return `is not allowed here: remove it, or allow it with the chart's guardRails.${value}`;
}

/** A field, and a message if the field violates a guard rail. */
type FieldFinding<Field = string> = [field: Field, message: string | false | undefined];

function toProblems(parent: FieldPath, findings: FieldFinding[]): Problem[] {
  return findings.flatMap(([field, message]) => (message ? { path: [...parent, field], message } : []));
}

function checkPod(pod: PodTemplate, rails: GuardRails): FieldFinding<keyof PodTemplate>[] {
  const { image, serviceAccountName = 'default', priorityClassName: priority, volumes = [] } = pod;
  const accounts = ['default', ...rails.allowedServiceAccounts];
  const foreign = volumes.some((volume) => Object.keys(volume).some((key) => !OWN_VOLUMES.includes(key)));
  const hasToken = JSON.stringify(volumes).includes('"serviceAccountToken":');
  const reserved = (map: object = {}): boolean => Object.keys(map).some((key) => OWN_PREFIX.test(key));
  return [
    ['image', image && !isListed(rails.allowedImages, image) && describeNotAllowed('allowedImages')],
    [
      'serviceAccountName',
      !isListed(accounts, serviceAccountName) && describeNotAllowed('allowedServiceAccounts'),
    ],
    [
      'priorityClassName',
      priority &&
        !isListed(rails.allowedPriorityClasses, priority) &&
        describeNotAllowed('allowedPriorityClasses'),
    ],
    ['hostNetwork', pod.hostNetwork && !rails.allowHostAccess && describeNotAllowed('allowHostAccess')],
    [
      'volumes',
      foreign && !rails.allowHostAccess && `a volume of this kind ${describeNotAllowed('allowHostAccess')}`,
    ],
    ['volumes', hasToken && 'workers get no API token: remove the serviceAccountToken source'],
    [
      'securityContext',
      pod.securityContext && !rails.allowSecurityContext && describeNotAllowed('allowSecurityContext'),
    ],
    ['labels', reserved(pod.labels) && 'keys under onrush.dev/ are reserved: rename the label'],
    [
      'annotations',
      reserved(pod.annotations) &&
        'keys under onrush.dev/ and AppArmor keys are reserved: remove the annotation',
    ],
  ];
}

/** Checks for ways in which a pod could bypass the guard rails on hosts and scripts without using a script. */
function checkBypasses(
  { hostAliases = [], volumeMounts = [] }: PodTemplate,
  rails: GuardRails,
): FieldFinding[] {
  const guard = new HostGuard(rails);
  const fenced = rails.allowedHosts.length > 0 || !rails.allowScripts;
  const covered = volumeMounts
    .map(({ mountPath }) => posix.join('/', String(mountPath)))
    .find((path) => fenced && SYSTEM_PATH.test(path));
  return [
    ['hostAliases', hostAliases.map(({ ip }) => guard.findRefusal(String(ip), String(ip))).find(Boolean)],
    ['volumeMounts', covered && `${covered} is reserved for the worker image: mount the volume under /mnt`],
  ];
}

function checkSize(spec: Spec, rails: GuardRails): FieldFinding[] {
  const { staggered, batchSize, batchCount, maxBatches, stepDelayMs, workloads, scripted, gracefulStopMs } =
    resolve(spec);
  // A length that depends on the target is bounded by the deadline instead.
  const loadMs = Math.max(
    ...workloads.map(({ startMs, lengthMs }) => startMs + (lengthMs < Infinity ? lengthMs : 0)),
  );
  const plannedMs = loadMs + (staggered ? 0 : (batchCount - 1) * stepDelayMs);
  const tooLong = loadMs > 0 && plannedMs > parseDuration(rails.maxDuration);
  const workers = batchSize * maxBatches;
  const loadField = spec.k6 && !hasShape(spec.load) ? 'k6' : 'load';
  return [
    [
      'workers',
      workers > rails.maxWorkers &&
        `requests ${workers} workers, but the limit is ${rails.maxWorkers} (guardRails.maxWorkers): use fewer`,
    ],
    [
      loadField,
      tooLong &&
        `lasts ${formatDuration(plannedMs)} including batch delays, but the limit is ${rails.maxDuration} (guardRails.maxDuration): shorten it`,
    ],
    // A pod may outlive the deadline by this time, and a hook can send requests until the pod ends.
    [
      loadField,
      gracefulStopMs > parseDuration(rails.maxDuration) + START_AND_STOP_MS &&
        `has a gracefulStop of ${formatDuration(gracefulStopMs)}, but a test may last ${rails.maxDuration} (guardRails.maxDuration): shorten it`,
    ],
    [
      spec.k6 ? 'k6' : 'scenarios',
      scripted && !rails.allowScripts && 'scripts are not allowed here: write the scenario as steps',
    ],
  ];
}

/** Returns the reason why this installation cannot run a spec, or undefined if it can. */
export function findSpecRefusal(spec: Spec, rails: GuardRails): Cause | undefined {
  const checked = validateSpec(spec);
  if (!checked.ok)
    return { reason: 'InvalidInput', message: checked.problems.slice(0, 5).map(formatProblem).join('; ') };
  return findViolation(needsInspection(spec) ? withPlaceholderLoad(spec) : spec, rails);
}

/** Applies the guard rails to a valid spec. For a k6 test, they are applied again to the script's own load. */
export function findViolation(spec: Spec, rails: GuardRails): Cause | undefined {
  const pod = spec.workers?.pod ?? {};
  const problems = [
    ...listRefusedHosts(spec, rails),
    ...toProblems([], checkSize(spec, rails)),
    ...toProblems(['workers', 'pod'], [...checkPod(pod, rails), ...checkBypasses(pod, rails)]),
  ];
  const said = problems
    .slice(0, 5)
    .map(({ path, message }) => formatProblem({ path: ['spec', ...path], message }));
  return said.length > 0 ? { reason: 'NotAllowed', message: said.join('; ') } : undefined;
}

/** Returns the guard rails that workers enforce. */
export function toHostPolicy(rails: GuardRails): HostPolicy {
  const { allowedHosts, allowedPrometheusHosts, allowedTokenHosts, allowLinkLocal } = rails;
  return { allowedHosts, allowedPrometheusHosts, allowedTokenHosts, allowLinkLocal };
}

/** Returns the spec with its deadline capped at the maximum duration, plus time to start and stop. */
export function capDeadline(spec: Spec, { maxDuration }: GuardRails): Spec {
  const latestMs = parseDuration(maxDuration) + START_AND_STOP_MS;
  return resolve(spec).deadlineMs > latestMs ? { ...spec, deadline: formatDuration(latestMs) } : spec;
}

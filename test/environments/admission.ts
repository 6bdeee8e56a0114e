import { apply, kubectl } from './cluster.js';
import { until } from './processes.js';

/**
 * Adds an admission policy for one namespace. `spec` has `validations` or `mutations`. Resolves to a function that
 * removes the policy, once `isEnforced` returns true.
 */
export async function addPolicy(namespace, { operation, resources, isEnforced, ...spec }) {
  const kind = `${spec.mutations ? 'Mutating' : 'Validating'}AdmissionPolicy`;
  const name = `${namespace}-${operation.toLowerCase()}`;
  const common = { apiVersion: 'admissionregistration.k8s.io/v1', metadata: { name } };
  const resourceRules = [{ apiGroups: ['*'], apiVersions: ['*'], operations: [operation], resources }];
  const matchResources = { namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } } };
  await apply(
    'default',
    {
      ...common,
      kind,
      spec: { ...spec, matchConstraints: { resourceRules }, reinvocationPolicy: spec.mutations && 'Never' },
    },
    {
      ...common,
      kind: `${kind}Binding`,
      spec: { policyName: name, matchResources, validationActions: spec.validations && ['Deny'] },
    },
  );
  await until('the policy to be enforced', isEnforced);
  return () => kubectl(`delete ${kind}Binding,${kind} ${name}`);
}

/** Resolves to whether a policy rejects a kubectl command. The command changes nothing. */
export const isDenied = (command) =>
  kubectl(`${command} --dry-run=server`).then(
    () => false,
    ({ message }) => message.includes('ValidatingAdmissionPolicy'),
  );

/** Resolves to a minimal pod as admission would store it in `namespace`. The pod is not created. */
export async function admitProbePod(namespace) {
  const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
  const pod = {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'probe' },
    spec: {
      securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
      containers: [{ name: 'probe', image: 'probe', securityContext }],
    },
  };
  return JSON.parse(
    await kubectl(`create -n ${namespace} --dry-run=server -o json -f -`, JSON.stringify(pod)),
  );
}

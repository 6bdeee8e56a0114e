// The chart's values: their schema, descriptions and defaults.
import { Document, isMap } from 'yaml';
import { z } from 'zod';
import { kubernetesObject, textMap } from '../../dist/api/fields/fields.js';
import { operatorValues } from '../../dist/api/installation/config.js';

const text = (description) => z.string().describe(description);
const flag = (description) => z.boolean().describe(description);

const pod = {
  resources: kubernetesObject.describe('As in a container.'),
  podLabels: textMap.describe('Added to its pods.'),
  podAnnotations: textMap.describe('Added to its pods.'),
  nodeSelector: textMap.describe('As in a pod.'),
  tolerations: z.array(kubernetesObject).describe('As in a pod.'),
  affinity: kubernetesObject.describe('As in a pod.'),
  priorityClassName: text('As in a pod.'),
};

const schema = z.strictObject({
  image: z.strictObject({
    repository: text('The image built from the Dockerfile. None is published.'),
    tag: text("Empty is the chart's appVersion."),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).describe('For every pod, workers too.'),
    pullSecrets: z
      .array(z.string())
      .describe('Names of Secrets. Workers look for them in their own namespace.'),
  }),
  ...operatorValues,
  controller: z.strictObject({
    replicas: z.int().min(0).describe('One leads; the others stand by. With highAvailability, 1 becomes 2.'),
    ...pod,
  }),
  aggregator: z.strictObject(pod),
  nats: z.strictObject({
    image: text('NATS 2.12 or later. CRI-O needs the registry in the name.'),
    syncInterval: text('How often NATS flushes to disk: the most that a power cut on its node can cost.'),
    maxStorage: text('Most disk that NATS may use, such as 1GB. Empty is three quarters of its volume.'),
    persistence: z.strictObject({
      enabled: flag('Without a volume, a restart of the pod loses runs under way, reports and baselines.'),
      size: text('A run under way reserves from 32 MiB to 512 MiB.'),
      storageClass: text("Empty is the cluster's default."),
    }),
    external: z.strictObject({
      url: text(
        'Use this NATS, with JetStream, and install none. tls:// demands TLS. It takes no credentials.',
      ),
      secret: text('A Secret with its operator.creds, account.seed or worker.creds, and ca.crt, as needed.'),
      replicas: z
        .int()
        .min(1)
        .max(5)
        .describe('Copies of each stream, in a NATS cluster. With 3, it may lose a server.'),
    }),
    ...pod,
  }),
  crd: z.strictObject({ install: flag('Install and upgrade the CRD. It stays when the chart is removed.') }),
  rbac: z.strictObject({
    aggregateRoles: flag('Add LoadTests to the view, edit and admin roles. Not done with watchNamespaces.'),
    reportReaders: z
      .array(kubernetesObject)
      .describe("Who may reach the aggregator through the API server. They still need a test's key."),
  }),
  networkPolicy: z.strictObject({
    enabled: flag('Admit only the operator and workers to NATS.'),
    httpFrom: z
      .array(kubernetesObject)
      .describe('Peers that may reach metrics, pages and webhooks. Empty is all.'),
    natsFrom: z
      .array(kubernetesObject)
      .describe("More peers that may reach NATS, such as the nodes' ipBlock for workers with hostNetwork."),
  }),
  monitoring: z.strictObject({
    serviceMonitor: flag('Needs the Prometheus Operator.'),
    alerts: flag("Alert rules for the operator's own health. Needs the Prometheus Operator."),
    interval: text('How often to scrape.'),
    labels: textMap.describe('For the ServiceMonitor and the rules.'),
    dashboard: flag("A ConfigMap for Grafana's sidecar."),
    dashboardLabels: textMap.describe('What the sidecar looks for.'),
  }),
  // For a chart that has this one as a dependency.
  enabled: z.boolean().optional(),
  global: kubernetesObject.optional(),
});

const podDefaults = (cpu, memory, limit) => ({
  resources: { requests: { cpu, memory }, limits: { memory: limit } },
  ...{
    podLabels: {},
    podAnnotations: {},
    nodeSelector: {},
    tolerations: [],
    affinity: {},
    priorityClassName: '',
  },
});

export const DEFAULTS = schema.parse({
  image: { repository: 'localhost/onrush', tag: '', pullPolicy: 'IfNotPresent', pullSecrets: [] },
  watchNamespaces: [],
  highAvailability: false,
  podUser: 1000,
  guardRails: {
    ...{ allowedHosts: [], allowLinkLocal: false, maxWorkers: 200, maxDuration: '24h', maxConcurrent: 0 },
    ...{ allowScripts: true, allowHostAccess: false, allowSecurityContext: false },
    ...{ allowedImages: [], allowedServiceAccounts: [], allowedPriorityClasses: [] },
  },
  workers: {
    resources: { requests: { cpu: '250m', memory: '128Mi' }, limits: { memory: '1Gi' } },
    ...{ labels: {}, annotations: {}, nodeSelector: {}, tolerations: [] },
  },
  results: { keepRuns: 10, keepFor: '2160h', metricsRetention: '5m', statsd: '', line: '' },
  flagger: { enabled: false },
  controller: { replicas: 1, ...podDefaults('50m', '192Mi', '768Mi') },
  aggregator: podDefaults('100m', '192Mi', '1Gi'),
  nats: {
    ...{ image: 'docker.io/library/nats:2.15', syncInterval: '2s', maxStorage: '' },
    persistence: { enabled: true, size: '4Gi', storageClass: '' },
    external: { url: '', secret: '', replicas: 1 },
    ...podDefaults('50m', '64Mi', '1Gi'),
  },
  crd: { install: true },
  rbac: {
    aggregateRoles: true,
    reportReaders: [{ kind: 'Group', name: 'system:authenticated', apiGroup: 'rbac.authorization.k8s.io' }],
  },
  networkPolicy: { enabled: true, httpFrom: [], natsFrom: [] },
  monitoring: {
    serviceMonitor: false,
    alerts: false,
    interval: '5s',
    labels: {},
    dashboard: true,
    dashboardLabels: { grafana_dashboard: '1' },
  },
});

/** Durations get their pattern back: in the CRD it is a CEL rule, which Helm does not read. */
export function valuesSchema() {
  return z.toJSONSchema(schema, {
    target: 'draft-7',
    override: ({ jsonSchema }) => {
      const pattern = /matches\(r'(\^.*?)'\)/.exec(
        jsonSchema['x-kubernetes-validations']?.[0].rule ?? '',
      )?.[1];
      if (pattern) jsonSchema.pattern = pattern;
      delete jsonSchema['x-kubernetes-validations'];
    },
  });
}

export function valuesYaml() {
  const document = new Document(DEFAULTS);
  const annotate = (map, { properties }, depth) => {
    for (const [i, { key, value }] of map.items.entries()) {
      const field = properties[key.value];
      if (field.description) key.commentBefore = ` ${field.description}`;
      key.spaceBefore = depth === 0 && i > 0;
      if (isMap(value) && field.properties) annotate(value, field, depth + 1);
    }
  };
  annotate(document.contents, valuesSchema(), 0);
  return document.toString();
}

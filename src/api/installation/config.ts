import { z } from 'zod';
import { InputError, messageOf } from '../../runtime/errors.js';
import { duration, kubernetesObject, positiveDuration, textMap } from '../fields/fields.js';
import { LIMITS } from '../limits.js';

const names = z.array(z.string().min(1));

const guardRails = z.strictObject({
  allowedHosts: names.describe(
    'Names, *.domain patterns, addresses and CIDR ranges that tests may load. Empty allows all.',
  ),
  allowLinkLocal: z.boolean().describe('Allow link-local and cloud metadata addresses.'),
  maxWorkers: z.int().min(1).max(LIMITS.workers).describe('Most workers in one test.'),
  maxDuration: positiveDuration.describe(
    'Longest run. A longer plan is refused, and any run is ended ten minutes past it, in wall time.',
  ),
  maxConcurrent: z.int().min(0).describe('Most runs at once; the rest queue in order. 0 is no limit.'),
  allowScripts: z.boolean().describe('Allow scripts, which can open sockets that allowedHosts never sees.'),
  allowHostAccess: z.boolean().describe("Allow hostNetwork, and volumes other than a namespace's own."),
  allowSecurityContext: z
    .boolean()
    .describe("Allow a test to replace the worker container's securityContext."),
  allowedImages: names.describe('Images that a test may use for its workers. A final * matches any ending.'),
  allowedServiceAccounts: names.describe(
    'Service accounts that workers may run as, beside default. A final * matches any ending.',
  ),
  allowedPriorityClasses: names.describe(
    'Priority classes that workers may have. A final * matches any ending.',
  ),
});

const workers = z.strictObject({
  resources: kubernetesObject.describe('Used unless a test gives its own.'),
  labels: textMap.describe('Added to every worker pod.'),
  annotations: textMap.describe('Added to every worker pod.'),
  nodeSelector: textMap.describe("Applies to every worker, over a test's own."),
  tolerations: z.array(kubernetesObject).describe("Added to a test's own."),
  silenceLimit: positiveDuration
    .optional()
    .describe(
      'How long a worker goes on unheard before it stops by itself. Unset, it is 90s, or 30s with highAvailability.',
    ),
});

const results = z.strictObject({
  keepRuns: z.int().min(1).max(1000).describe('Reports kept for each LoadTest.'),
  keepFor: positiveDuration.describe('How long a report is kept. Baselines are kept for good.'),
  metricsRetention: duration.describe("How long a finished run's series stay on /metrics."),
  statsd: z.string().describe('host:port to send each period to. Empty sends nothing.'),
  line: z
    .string()
    .describe("A format string for a line in the aggregator's log each period. Empty logs none."),
});

/** The chart's values that the operator itself reads. The chart's schema and reference are generated from them. */
export const operatorValues = {
  watchNamespaces: names.describe(
    'Namespaces to serve. Empty serves all; with a list, the chart makes Roles alone.',
  ),
  highAvailability: z
    .boolean()
    .describe(
      'Three NATS servers, two controllers and a standby aggregator, spread over at least three nodes.',
    ),
  podUser: z
    .union([z.int().min(1), z.literal('assigned')])
    .describe(
      'The user, group and fsGroup of every pod, workers too. With `assigned` none is set, as OpenShift needs.',
    ),
  guardRails,
  workers,
  results,
  flagger: z.strictObject({
    enabled: z.boolean().describe("Serve Flagger's webhooks, which lets the aggregator set spec.runKey."),
  }),
};

const configSchema = z.object({
  ...operatorValues,
  workers: workers.required({ silenceLimit: true }),
  namespace: z.string(),
  /** What the installation's objects are named after. */
  name: z.string(),
  image: z.object({ name: z.string(), pullPolicy: z.string(), pullSecrets: names }),
  nats: z.object({
    url: z.string(),
    replicas: z.int().min(1),
    secret: z.string(),
    external: z.boolean(),
    /** The chart's own servers that carry runs. */
    pods: names,
    /** When those are three, the single server whose archive they take over. */
    singleUrl: z.string().optional(),
  }),
});

export type Config = z.output<typeof configSchema>;
export type GuardRails = Config['guardRails'];

/** The chart writes this as JSON into ONRUSH_CONFIG. */
export function parseConfig(json: string | undefined): Config {
  if (!json)
    throw new InputError(
      'ONRUSH_CONFIG is not set: this role is started by the chart. To run a test here, use "onrush run"',
    );
  try {
    return configSchema.parse(JSON.parse(json));
  } catch (error) {
    throw new InputError(
      `ONRUSH_CONFIG: ${error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error)}`,
    );
  }
}

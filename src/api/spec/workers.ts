import { z } from 'zod';
import {
  duration,
  kubernetesObject,
  objectName,
  positiveDuration,
  textMap,
  withRules,
} from '../fields/fields.js';
import { LIMITS } from '../limits.js';

const objects = z.array(kubernetesObject).max(64);
const quantities = z.record(z.string(), z.union([z.string(), z.int()]));
const count = z.int().min(1).max(LIMITS.workers);

const pod = z.strictObject({
  labels: textMap.optional().describe('Labels to add to each worker pod.'),
  annotations: textMap.optional().describe('Annotations to add to each worker pod.'),
  resources: z
    .strictObject({
      requests: quantities.optional().describe("The container's resource requests."),
      limits: quantities.optional().describe("The container's resource limits."),
    })
    .optional()
    .describe(
      "The CPU and memory of each worker. A worker uses at most about one core. Default: the chart's `workers.resources`.",
    ),
  nodeSelector: textMap.optional().describe("The pod's `nodeSelector`."),
  affinity: kubernetesObject.optional().describe("The pod's `affinity`."),
  tolerations: objects.optional().describe("The pod's `tolerations`."),
  topologySpreadConstraints: objects
    .optional()
    .describe("The pod's `topologySpreadConstraints`. Default: spread across nodes where possible."),
  priorityClassName: objectName.optional().describe("The pod's `priorityClassName`."),
  hostAliases: objects.optional().describe("The pod's `hostAliases`."),
  volumes: objects
    .optional()
    .describe("The pod's `volumes`. A hostPath volume must be allowed by the chart's guard rails."),
  volumeMounts: objects.optional().describe("The container's `volumeMounts`."),
  imagePullSecrets: z
    .array(z.strictObject({ name: objectName.describe('The name of the Secret.') }))
    .max(16)
    .optional()
    .describe("The pod's `imagePullSecrets`."),
  serviceAccountName: objectName
    .optional()
    .describe(
      "The pod's service account. The chart's guard rails must allow it. Its token is never mounted.",
    ),
  image: z
    .string()
    .min(1)
    .max(512)
    .optional()
    .describe("A worker image that is based on the Onrush image. The chart's guard rails must allow it."),
  hostNetwork: z
    .boolean()
    .optional()
    .describe("The pod's `hostNetwork`. The chart's guard rails must allow it."),
  securityContext: kubernetesObject
    .optional()
    .describe("Replaces the container's `securityContext`. The chart's guard rails must allow it."),
});

export const workers = withRules(
  z.strictObject({
    batchSize: count.optional().describe('The number of workers in each batch. Default 1.'),
    batchCount: count.optional().describe('The number of batches. Default 1.'),
    maxBatches: count
      .optional()
      .describe(
        'With `rate` or `search`, adds batches up to this total while the workers are close to saturation.',
      ),
    stepDelay: duration
      .optional()
      .describe('The time between batches, both when they start and when they stop. Default 10s.'),
    startTimeout: positiveDuration
      .optional()
      .describe('How long a worker may take to become ready before the run ends as Error. Default 5m.'),
    keepFailedFor: duration
      .optional()
      .describe('How long a failed pod is kept, so that you can read its log. Default 1h.'),
    pod: pod.optional().describe('Settings for the worker pods. A local run ignores them.'),
  }),
  {
    cel: `(has(self.batchSize) ? self.batchSize : 1) * (has(self.maxBatches) ? self.maxBatches : has(self.batchCount) ? self.batchCount : 1) <= ${LIMITS.workers}`,
    holds: ({ batchSize = 1, batchCount = 1, maxBatches = batchCount }) =>
      batchSize * maxBatches <= LIMITS.workers,
    message: `a test may have at most ${LIMITS.workers} workers: lower batchSize or the number of batches`,
  },
  {
    cel: '!has(self.maxBatches) || !has(self.batchCount) || self.batchCount <= self.maxBatches',
    holds: ({ batchCount = 1, maxBatches = batchCount }) => batchCount <= maxBatches,
    message: 'maxBatches is less than batchCount: increase maxBatches',
  },
);

export type PodTemplate = z.output<typeof pod>;

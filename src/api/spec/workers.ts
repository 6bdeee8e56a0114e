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
  labels: textMap.optional().describe('Labels to add.'),
  annotations: textMap.optional().describe('Annotations to add.'),
  resources: z
    .strictObject({
      requests: quantities.optional().describe('As in a container.'),
      limits: quantities.optional().describe('As in a container.'),
    })
    .optional()
    .describe("CPU and memory of each worker, which uses about one core at most. Default: the chart's."),
  nodeSelector: textMap.optional().describe('As in a pod.'),
  affinity: kubernetesObject.optional().describe('As in a pod.'),
  tolerations: objects.optional().describe('As in a pod.'),
  topologySpreadConstraints: objects
    .optional()
    .describe('As in a pod. Default: spread over nodes where possible.'),
  priorityClassName: objectName.optional().describe('As in a pod.'),
  hostAliases: objects.optional().describe('As in a pod.'),
  volumes: objects.optional().describe('As in a pod. The chart must allow a hostPath.'),
  volumeMounts: objects.optional().describe('As in a container.'),
  imagePullSecrets: z
    .array(z.strictObject({ name: objectName.describe("The Secret's name.") }))
    .max(16)
    .optional()
    .describe('As in a pod.'),
  serviceAccountName: objectName.optional().describe('The chart must allow it. Its token is never mounted.'),
  image: z.string().min(1).max(512).optional().describe('An image built on ours. The chart must allow it.'),
  hostNetwork: z.boolean().optional().describe('As in a pod. The chart must allow it.'),
  securityContext: kubernetesObject.optional().describe("Replaces the container's. The chart must allow it."),
});

export const workers = withRules(
  z.strictObject({
    batchSize: count.optional().describe('Workers in a batch. Default 1.'),
    batchCount: count.optional().describe('Batches. Default 1.'),
    maxBatches: count
      .optional()
      .describe('With rate or search: add batches, up to this many, while workers near saturation.'),
    stepDelay: duration.optional().describe('Time between batches, starting and stopping. Default 10s.'),
    startTimeout: positiveDuration
      .optional()
      .describe('How long a worker may take to get ready before the run ends as Error. Default 5m.'),
    keepFailedFor: duration.optional().describe('How long a failed pod is kept for its log. Default 1h.'),
    pod: pod.optional().describe("The workers' pods. A local run ignores this."),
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
    message: 'maxBatches is below batchCount: raise it',
  },
);

export type PodTemplate = z.output<typeof pod>;

import { z } from 'zod';
import { duration, forbidTogether, positiveDuration, withRules } from '../fields/fields.js';
import { file } from '../fields/file.js';
import { LIMITS } from '../limits.js';
import { hasShape, type LoadSpec } from './load.js';

const vus = z.int().min(0).max(LIMITS.users);

const stage = z.strictObject({
  duration: duration.describe('How long the stage lasts.'),
  target: vus.describe('The number of VUs at the end of the stage.'),
});

const options = withRules(
  z.strictObject({
    vus: vus.min(1).optional().describe('The number of VUs, across all workers.'),
    duration: positiveDuration.optional().describe('How long the VUs run.'),
    iterations: z
      .int()
      .min(1)
      .max(LIMITS.iterations)
      .optional()
      .describe('The total number of iterations, shared by the VUs.'),
    stages: z
      .array(stage)
      .min(1)
      .max(LIMITS.phases)
      .optional()
      .describe('Ramps of the number of VUs, in order.'),
  }),
  forbidTogether('stages', 'duration', 'iterations'),
);

export const k6 = z.strictObject({
  script: file.describe(
    'The k6 script. If it is a key of a ConfigMap or a Secret, it can import and open the other keys.',
  ),
  options: options
    .optional()
    .describe("Overrides the script's `options`, as k6's command-line flags of the same names do."),
});

export type K6Spec = z.output<typeof k6>;

/** Returns a spec that can be resolved although its script's options are unknown. The placeholder is k6's default. */
export function withPlaceholderLoad<S extends { load?: LoadSpec }>(spec: S): S {
  return hasShape(spec.load) ? spec : { ...spec, load: { ...spec.load, iterations: 1, users: { count: 1 } } };
}

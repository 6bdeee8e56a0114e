import { z } from 'zod';
import { LIMITS } from '../limits.js';
import { celExpression, displayName, positiveDuration } from './fields.js';

/* The step fields for conditions, loops, flows, checks and recorded values. validation/flows.ts validates them. */

const createNumberOrExpression = (number: z.ZodNumber): z.ZodUnion<[z.ZodNumber, z.ZodString]> =>
  z.union([number, celExpression], { error: 'must be an integer, or an expression in quotes' });

export const controlFields = {
  set: z
    .record(z.string(), z.unknown())
    .meta({ maxProperties: LIMITS.assignments })
    .optional()
    .describe(
      'Maps variable names to expressions, and sets the variables instead of sending a request. An expression may read the other variables of the map.',
    ),
  flow: displayName.optional().describe('Runs the flow with this name instead of a request.'),
  oneOf: z
    .array(
      z.strictObject({
        flow: displayName.describe('The name of a flow.'),
        weight: z
          .int()
          .min(1)
          .max(1000)
          .optional()
          .describe('The relative chance that this flow is chosen. Default 1.'),
      }),
    )
    .min(1)
    .max(LIMITS.flows)
    .optional()
    .describe('Runs one of these flows, chosen at random by weight, instead of a request.'),
  when: celExpression
    .optional()
    .describe('A condition. If it is false, the step is skipped, including its loop and think time.'),
  repeat: createNumberOrExpression(z.int().min(0).max(LIMITS.repeats))
    .optional()
    .describe('Runs the step this many times. An integer or an expression.'),
  forEach: celExpression.optional().describe('Runs the step once for each item of this list.'),
  as: z
    .string()
    .min(1)
    .max(63)
    .optional()
    .describe(
      'The name of the loop variable, as in vars.NAME. It holds the `forEach` item, or the `repeat` index from 0.',
    ),
  onFailure: z
    .enum(['stop', 'continue'])
    .optional()
    .describe('With `continue`, a failure is counted and the later steps still run. Default stop.'),
  always: z
    .boolean()
    .optional()
    .describe(
      'If true, the step runs even after a failure or a stop. It is skipped if a variable that it needs is not set.',
    ),
};

export const responseUseFields = {
  poll: z
    .strictObject({
      until: celExpression.describe('A condition on the response. Polling ends when it is true.'),
      every: positiveDuration
        .optional()
        .describe('The wait between a response and the next request. Default 1s.'),
      within: positiveDuration.optional().describe('How long to poll before the step fails. Default 30s.'),
    })
    .optional()
    .describe('Repeats the request until a condition is true. Each request is counted.'),
  checks: z
    .array(
      z.strictObject({
        name: displayName.describe('The name of the check in results and thresholds.'),
        that: celExpression.describe('A condition on the response. The check passes if it is true.'),
      }),
    )
    .max(50)
    .optional()
    .describe(
      'Named conditions, counted as passed or failed. A failed check is not an error, and the iteration continues.',
    ),
  record: z
    .record(z.string(), createNumberOrExpression(z.int()))
    .meta({ maxProperties: LIMITS.recordNames })
    .optional()
    .describe('Maps series names to numeric expressions. Each value is recorded when the step passes.'),
};

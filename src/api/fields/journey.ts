import { z } from 'zod';
import { LIMITS } from '../limits.js';
import { celExpression, displayName, positiveDuration } from './fields.js';

/* A step's fields for conditions, loops, flows, checks and recorded values. validation/flows.ts has their rules. */

const numberOrExpression = (number: z.ZodNumber): z.ZodUnion<[z.ZodNumber, z.ZodString]> =>
  z.union([number, celExpression], { error: 'must be a whole number, or an expression in quotes' });

export const controlFields = {
  flow: displayName.optional().describe('Runs the flow of this name, in the place of a request.'),
  oneOf: z
    .array(
      z.strictObject({
        flow: displayName.describe("A flow's name."),
        weight: z.int().min(1).max(1000).optional().describe('Its chance, beside the others. Default 1.'),
      }),
    )
    .min(1)
    .max(LIMITS.flows)
    .optional()
    .describe('Runs one of these flows, drawn by weight, in the place of a request.'),
  when: celExpression
    .optional()
    .describe('Skips the step, with its loop and think time, unless this is true.'),
  repeat: numberOrExpression(z.int().min(0).max(LIMITS.repeats))
    .optional()
    .describe('Runs the step so many times: a number, or an expression.'),
  forEach: celExpression.optional().describe('Runs the step once for each item of this list.'),
  as: z
    .string()
    .min(1)
    .max(63)
    .optional()
    .describe('The NAME in vars.NAME of the item of `forEach`, or of the round of `repeat`, from 0.'),
};

export const answerFields = {
  poll: z
    .strictObject({
      until: celExpression.describe('What the awaited answer makes true.'),
      every: positiveDuration
        .optional()
        .describe('The wait between an answer and the next request. Default 1s.'),
      within: positiveDuration.optional().describe('When to give up, and fail the step. Default 30s.'),
    })
    .optional()
    .describe('Repeats the request until a condition holds. Each request is counted.'),
  checks: z
    .array(
      z.strictObject({
        name: displayName.describe('Its name in results and thresholds.'),
        that: celExpression.describe('What a good answer makes true.'),
      }),
    )
    .max(50)
    .optional()
    .describe('Counted as passed or failed. A failed check is no error, and the iteration goes on.'),
  record: z
    .record(z.string(), numberOrExpression(z.int()))
    .meta({ maxProperties: LIMITS.recordNames })
    .optional()
    .describe('For each series, an expression whose number is added to it when the step has passed.'),
};

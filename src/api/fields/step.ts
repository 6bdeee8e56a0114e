import { z } from 'zod';
import { capture, jsonPath, regex } from './capture.js';
import { celExpression, displayName, durationRangeTemplate, positiveDuration, textMap } from './fields.js';
import { responseUseFields, controlFields } from './journey.js';
import type { CreateSchema, ProtocolFields } from './protocol.js';
import { receive } from './receive.js';

/* The fields that a step has in every protocol. */

export const stepName = displayName
  .optional()
  .describe('The name of the step in results and thresholds. Default: its method and path as written.');

export const expectFields = {
  headers: textMap.optional().describe('Maps header names to text that each header must contain.'),
  bodyContains: z.string().optional().describe('Text that the body must contain.'),
  bodyMatches: regex.optional().describe('A regular expression that the body must match.'),
  json: z
    .array(
      z.strictObject({
        jsonPath: jsonPath.describe('A JSONPath (RFC 9535) that must match.'),
        equals: z.unknown().optional().describe('The value that the first match must equal.'),
      }),
    )
    .max(50)
    .optional()
    .describe('Expectations for a JSON body.'),
  that: celExpression.optional().describe('An expression that must be true.'),
};

export const requestFields = {
  headers: textMap.optional().describe('Headers for this step. They override `target.headers`.'),
  receive,
  timeout: positiveDuration.optional().describe('Overrides `target.timeout` for this step.'),
};

/** The step fields that come after `expect`. */
export const responseFields = {
  capture: z
    .record(z.string(), capture)
    .meta({ maxProperties: 50 })
    .optional()
    .describe('Values to save for later steps, as $(vars.NAME). The step fails if a value is not found.'),
  thinkTime: durationRangeTemplate
    .optional()
    .describe('A pause after this step: a duration, or a range such as 1s..3s. May contain placeholders.'),
  ...responseUseFields,
  ...controlFields,
};

export type CommonExpectation = z.output<z.ZodObject<typeof expectFields>>;

/** A step as one protocol sees it: the common fields and the protocol's own fields. */
export type ProtocolStep<Create extends CreateSchema> = ProtocolFields<Create, 'step'> &
  z.output<z.ZodObject<typeof requestFields & typeof responseFields>> & {
    name?: string;
    expect?: CommonExpectation & ProtocolFields<Create, 'expect'>;
  };

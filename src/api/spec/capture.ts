import { z } from 'zod';
import { exactlyOneOf, withRules } from './fields.js';

export const jsonPath = z.string().min(1).max(512);
export const regex = z.string().min(1).max(1024);

export const capture = withRules(
  z.strictObject({
    jsonPath: jsonPath.optional().describe('The first match of a JSONPath (RFC 9535) in the body.'),
    header: z.string().min(1).max(256).optional().describe("A response header's value."),
    regex: regex.optional().describe("A regular expression's first group in the body, or its whole match."),
  }),
  exactlyOneOf('jsonPath', 'header', 'regex'),
);

export type CaptureSpec = z.output<typeof capture>;

import { z } from 'zod';
import { celExpression, exactlyOneOf, needs, withRules } from './fields.js';

export const jsonPath = z.string().min(1).max(512);
export const regex = z.string().min(1).max(1024);

export const capture = withRules(
  z.strictObject({
    jsonPath: jsonPath.optional().describe('A JSONPath (RFC 9535) in the body.'),
    header: z.string().min(1).max(256).optional().describe("A response header's value."),
    regex: regex.optional().describe("A regular expression's first group in the body, or its whole match."),
    cookie: z
      .string()
      .min(1)
      .max(256)
      .optional()
      .describe("A cookie's value: as the answer sets it, or else as the user holds it."),
    css: z
      .string()
      .min(1)
      .max(1024)
      .optional()
      .describe('A CSS selector in an HTML or XML body. Gives the text of an element, trimmed.'),
    attribute: z
      .string()
      .min(1)
      .max(256)
      .optional()
      .describe('With `css`: the attribute to take in place of the text.'),
    xpath: z.string().min(1).max(1024).optional().describe('An XPath 1.0 expression in an XML or HTML body.'),
    expression: celExpression
      .optional()
      .describe("An expression's value. With `pick`, the items of its list are the matches."),
    pick: z
      .enum(['first', 'last', 'random', 'all'])
      .optional()
      .describe(
        'Which match to keep. all keeps a list, which may be empty. Default first, or the whole of a header.',
      ),
  }),
  exactlyOneOf('jsonPath', 'header', 'regex', 'cookie', 'css', 'xpath', 'expression'),
  needs('attribute', 'css'),
);

export type CaptureSpec = z.output<typeof capture>;

import { z } from 'zod';
import { celExpression, requireExactlyOne, requireTogether, withRules } from './fields.js';

export const jsonPath = z.string().min(1).max(512);
export const regex = z.string().min(1).max(1024);

export const capture = withRules(
  z.strictObject({
    jsonPath: jsonPath.optional().describe('A JSONPath (RFC 9535) to look up in the body.'),
    header: z.string().min(1).max(256).optional().describe('The name of a response header.'),
    regex: regex
      .optional()
      .describe(
        'A regular expression to match in the body. Captures the first group, or else the entire match.',
      ),
    cookie: z
      .string()
      .min(1)
      .max(256)
      .optional()
      .describe(
        "The name of a cookie. Captures the value that the response sets, or else the user's stored value.",
      ),
    css: z
      .string()
      .min(1)
      .max(1024)
      .optional()
      .describe("A CSS selector for an HTML or XML body. Captures the element's trimmed text."),
    attribute: z
      .string()
      .min(1)
      .max(256)
      .optional()
      .describe('With `css`, the attribute to capture instead of the text.'),
    xpath: z
      .string()
      .min(1)
      .max(1024)
      .optional()
      .describe('An XPath 1.0 expression for an XML or HTML body.'),
    expression: celExpression
      .optional()
      .describe('An expression whose value is captured. With `pick`, the items of its list are the matches.'),
    pick: z
      .enum(['first', 'last', 'random', 'all'])
      .optional()
      .describe(
        "Which match to keep. `all` keeps a list, which may be empty. Default: `first`, or a header's entire value.",
      ),
  }),
  requireExactlyOne('jsonPath', 'header', 'regex', 'cookie', 'css', 'xpath', 'expression'),
  requireTogether('attribute', 'css'),
);

export type CaptureSpec = z.output<typeof capture>;

import { z } from 'zod';
import { grpcCall, grpcStatuses } from '../../protocols/grpc/spec/schema.js';
import { websocket } from '../../protocols/websocket/spec/schema.js';
import { capture, jsonPath, regex } from '../fields/capture.js';
import {
  atMostOneOf,
  celExpression,
  displayName,
  durationRange,
  exactlyOneOf,
  excludes,
  httpUrl,
  identifier,
  matching,
  needs,
  positiveDuration,
  textMap,
  urlPath,
  withRules,
} from '../fields/fields.js';
import { file, fileFields, oneSource } from '../fields/file.js';
import { answerFields, controlFields } from '../fields/journey.js';
import { receive } from '../fields/receive.js';
import { LIMITS } from '../limits.js';
import { scenarioLoad } from './load.js';

export const expectation = z.strictObject({
  status: z
    .array(z.int().min(100).max(599))
    .min(1)
    .max(50)
    .optional()
    .describe('The statuses that pass. A redirect listed here is not followed. Default: any under 400.'),
  grpcStatus: grpcStatuses,
  headers: textMap.optional().describe('For each header, text that it must contain.'),
  bodyContains: z.string().optional().describe('Text that the body must contain.'),
  bodyMatches: regex.optional().describe('A regular expression that the body must match.'),
  json: z
    .array(
      z.strictObject({
        jsonPath: jsonPath.describe('A JSONPath (RFC 9535) that must match.'),
        equals: z.unknown().optional().describe('The value that its first match must have.'),
      }),
    )
    .max(50)
    .optional()
    .describe('Checks on a JSON body.'),
  that: celExpression.optional().describe('An expression that must be true.'),
});

const part = withRules(
  z.strictObject({
    name: z.string().min(1).max(256).describe("The field's name."),
    value: z.string().optional().describe('Text to send.'),
    file: file.optional().describe('A file to send.'),
    filename: z.string().max(256).optional().describe("The file name to state. Default: the file's own."),
    contentType: z.string().max(256).optional().describe('Default, for a file: application/octet-stream.'),
  }),
  exactlyOneOf('value', 'file'),
);

const step = withRules(
  z.strictObject({
    name: displayName
      .optional()
      .describe('Its name in results and thresholds. Default: its method and path as written.'),
    method: withRules(z.string().max(20), matching('^[A-Za-z-]+$', 'write an HTTP method, like POST'))
      .optional()
      .describe('Default GET, or POST with a body.'),
    path: urlPath.optional().describe('Added to `target.url`; may hold a query.'),
    url: httpUrl.optional().describe('A full URL, for another host.'),
    headers: textMap.optional().describe('Headers for this step, over those of the target.'),
    json: z.unknown().optional().describe('A JSON body.'),
    body: z
      .string({ error: 'must be text: use "json" for a mapping or a list, or else put it in quotes' })
      .optional()
      .describe('A text body. Placeholders are escaped to suit its Content-Type.'),
    form: textMap.optional().describe('A URL-encoded form.'),
    multipart: z.array(part).min(1).max(16).optional().describe('A multipart form, in order.'),
    bodyFile: file.optional().describe('A file sent as the body, byte for byte.'),
    grpc: grpcCall,
    websocket,
    receive,
    timeout: positiveDuration.optional().describe('Replaces `target.timeout` for this step.'),
    expect: expectation
      .optional()
      .describe('What a good answer looks like. A failed step ends its iteration.'),
    capture: z
      .record(z.string(), capture)
      .meta({ maxProperties: 50 })
      .optional()
      .describe('Values to keep for later steps, as $(vars.NAME). One that is not found fails the step.'),
    thinkTime: durationRange.optional().describe('Pause after this step, or a range such as 1s..3s.'),
    ...answerFields,
    ...controlFields,
  }),
  {
    ...exactlyOneOf('path', 'url', 'grpc', 'websocket', 'flow', 'oneOf'),
    message: 'set exactly one of path or url, or else one of grpc, websocket, flow or oneOf',
  },
  atMostOneOf('repeat', 'forEach'),
  // `as` is a reserved word of CEL, and the API server escapes a field of that name.
  { ...needs('forEach', 'as'), cel: '!has(self.forEach) || has(self.__as__)' },
  // CEL cannot see `json`, which has no type; validation/requests.ts covers it.
  atMostOneOf('body', 'form', 'multipart', 'bodyFile'),
);

export const flow = z.strictObject({
  name: displayName.describe('Its name in steps, results and thresholds.'),
  steps: z
    .array(step)
    .min(1)
    .max(LIMITS.stepsPerFlow)
    .describe("Steps, with the same fields as a scenario's."),
  parallel: z.boolean().optional().describe('Start all of its steps at once. Default false.'),
});

const userSteps = z.array(step).min(1).max(LIMITS.stepsPerSetup).optional();

export const scenario = withRules(
  z.strictObject({
    name: displayName.describe('Its name in results.'),
    weight: z
      .int()
      .min(1)
      .max(1000)
      .optional()
      .describe(
        'Its share of the iterations of `spec.load`, beside the others that have no load. Default 1.',
      ),
    load: scenarioLoad.optional().describe('A load of its own, with its own users, beside the others.'),
    steps: z.array(step).min(1).max(LIMITS.stepsPerScenario).optional().describe('Requests, in order.'),
    script: file
      .optional()
      .describe('A TypeScript or JavaScript module whose default export is one iteration.'),
    setup: userSteps.describe(
      'Untimed steps that each user runs before its first iteration. What they capture lasts for the user.',
    ),
    teardown: userSteps.describe('Untimed steps that each user runs when it leaves.'),
    session: z
      .enum(['keep', 'fresh'])
      .optional()
      .describe('fresh begins each iteration with no cookies and no connections. Default keep.'),
  }),
  exactlyOneOf('steps', 'script'),
  excludes('load', 'weight'),
  {
    ...excludes('script', 'setup', 'teardown'),
    message: 'setup and teardown go with steps: export setupUser and teardownUser from the script',
  },
);

export const dataSet = withRules(
  z.strictObject({
    name: identifier.describe('Its name in $(data.NAME.COLUMN).'),
    ...fileFields,
    order: z
      .enum(['sequential', 'random', 'unique'])
      .optional()
      .describe(
        'sequential gives workers disjoint rows and starts over; unique uses each row once, then ends the load. Default sequential.',
      ),
    per: z
      .enum(['iteration', 'user'])
      .optional()
      .describe(
        'What takes a row. A user keeps its own. Default iteration, or user if only `setup` and `teardown` name the set.',
      ),
    endsLoad: z
      .boolean()
      .optional()
      .describe('Lets a run pass when its `unique` rows run out before 90% of the plan. Default false.'),
    format: z
      .enum(['csv', 'json', 'jsonl'])
      .optional()
      .describe('Default: told from the name, or from the content.'),
    delimiter: z
      .string()
      .refine(
        (text) => text.length === 1 || text === '\\t',
        'write one character, such as ";", or \\t for a tab',
      )
      .meta({ minLength: 1, maxLength: 2 })
      .optional()
      .describe('The character between CSV cells, or `\\t` for a tab. Default: detected.'),
    footer: z
      .int()
      .min(0)
      .max(1000)
      .optional()
      .describe(
        'How many rows at the end are not data, not counting empty rows. 0 means that every row is data. Needed only when the file is ambiguous.',
      ),
    encoding: z
      .string()
      .max(40)
      .optional()
      .describe('Needed for a legacy code page, such as windows-1252. UTF-8 and UTF-16 are recognised.'),
  }),
  oneSource,
);

export type Expectation = z.output<typeof expectation>;
export type PartSpec = z.output<typeof part>;
export type StepSpec = z.output<typeof step>;
export type FlowSpec = z.output<typeof flow>;
export type ScenarioSpec = z.output<typeof scenario>;
export type DataSetSpec = z.output<typeof dataSet>;

import { z } from 'zod';
import { PROTOCOLS } from '../../protocols/list.js';
import {
  formatAlternatives,
  allowAtMostOne,
  displayName,
  requireExactlyOne,
  forbidTogether,
  identifier,
  requireTogether,
  withRules,
} from '../fields/fields.js';
import { file, fileFields, oneSource } from '../fields/file.js';
import { expectFields, requestFields, responseFields, stepName } from '../fields/step.js';
import { LIMITS } from '../limits.js';
import { scenarioLoad } from './load.js';
import { mergeFields, protocolStepRules } from './protocol-fields.js';

export const expectation = z.strictObject({ ...mergeFields('expect'), ...expectFields });

const stepFields = z.strictObject({
  name: stepName,
  ...mergeFields('step'),
  ...requestFields,
  expect: expectation.optional().describe('What the response must satisfy for the step to pass.'),
  ...responseFields,
});

export type StepSpec = z.output<typeof stepFields>;

const KINDS_OF_STEP = [
  ...PROTOCOLS.flatMap<keyof StepSpec>(({ selectors }) => selectors),
  'flow',
  'oneOf',
  'set',
] as const;

const step = withRules(
  stepFields,
  {
    ...requireExactlyOne<StepSpec>(...KINDS_OF_STEP),
    message: `set exactly one of path or url, or else one of ${formatAlternatives(KINDS_OF_STEP.slice(2))}`,
  },
  allowAtMostOne('repeat', 'forEach'),
  // `as` is a reserved word of CEL, and the API server escapes a field of that name.
  { ...requireTogether('forEach', 'as'), cel: '!has(self.forEach) || has(self.__as__)' },
  ...protocolStepRules,
);

export const flow = z.strictObject({
  name: displayName.describe('The name of the flow in steps, results and thresholds.'),
  steps: z
    .array(step)
    .min(1)
    .max(LIMITS.stepsPerFlow)
    .describe("The steps of the flow. They have the same fields as a scenario's steps."),
  parallel: z.boolean().optional().describe('If true, all the steps start at once. Default false.'),
});

const userSteps = z.array(step).min(1).max(LIMITS.stepsPerSetup).optional();

export const scenario = withRules(
  z.strictObject({
    name: displayName.describe('The name of the scenario in results.'),
    weight: z
      .int()
      .min(1)
      .max(1000)
      .optional()
      .describe(
        "The scenario's share of the iterations of `spec.load`, relative to the other scenarios that share that load. Default 1.",
      ),
    load: scenarioLoad
      .optional()
      .describe(
        'A separate load for this scenario, with its own users. It runs concurrently with the other loads.',
      ),
    steps: z
      .array(step)
      .min(1)
      .max(LIMITS.stepsPerScenario)
      .optional()
      .describe('The steps of one iteration, in order.'),
    script: file
      .optional()
      .describe('A TypeScript or JavaScript module whose default export runs one iteration.'),
    setup: userSteps.describe(
      'Untimed steps that each user runs before its first iteration. The user keeps the values that they capture.',
    ),
    teardown: userSteps.describe('Untimed steps that each user runs when it stops.'),
    session: z
      .enum(['keep', 'fresh'])
      .optional()
      .describe('With `fresh`, each iteration begins with no cookies and no connections. Default keep.'),
  }),
  requireExactlyOne('steps', 'script'),
  forbidTogether('load', 'weight'),
  {
    ...forbidTogether('script', 'setup', 'teardown'),
    message:
      'setup and teardown cannot be used with script: export setupUser and teardownUser from the script',
  },
);

export const dataSet = withRules(
  z.strictObject({
    name: identifier.describe('The name of the data set, as in $(data.NAME.COLUMN).'),
    ...fileFields,
    order: z
      .enum(['sequential', 'random', 'unique'])
      .optional()
      .describe(
        'How rows are chosen. `sequential` splits the rows between workers, and starts over at the end. `unique` uses each row once, and then ends the load. Default sequential.',
      ),
    per: z
      .enum(['iteration', 'user'])
      .optional()
      .describe(
        'Whether each iteration or each user takes a row. A user keeps its row. Default iteration, or user if only `setup` and `teardown` use the data set.',
      ),
    endsLoad: z
      .boolean()
      .optional()
      .describe(
        'If true, a run can pass even if its `unique` rows run out before 90% of the plan. Default false.',
      ),
    format: z
      .enum(['csv', 'json', 'jsonl'])
      .optional()
      .describe('The file format. Default: detected from the file name or the content.'),
    delimiter: z
      .string()
      .refine(
        (text) => text.length === 1 || text === '\\t',
        'write one character, such as ";", or \\t for a tab',
      )
      .meta({ minLength: 1, maxLength: 2 })
      .optional()
      .describe('The character between CSV cells, or `\\t` for a tab. Default: detected from the content.'),
    footer: z
      .int()
      .min(0)
      .max(1000)
      .optional()
      .describe(
        'The number of non-empty rows at the end of the file that are not data. 0 means that every row is data. Required only if the file is ambiguous.',
      ),
    encoding: z
      .string()
      .max(40)
      .optional()
      .describe(
        'The character encoding. Required for a legacy code page, such as windows-1252. UTF-8 and UTF-16 are detected.',
      ),
  }),
  oneSource,
);

export type ExpectationSpec = z.output<typeof expectation>;
export type FlowSpec = z.output<typeof flow>;
export type ScenarioSpec = z.output<typeof scenario>;
export type DataSetSpec = z.output<typeof dataSet>;

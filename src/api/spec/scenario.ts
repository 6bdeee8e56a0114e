import { z } from 'zod';
import { PROTOCOLS } from '../../protocols/list.js';
import {
  alternatives,
  atMostOneOf,
  displayName,
  exactlyOneOf,
  excludes,
  identifier,
  needs,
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
  expect: expectation.optional().describe('What a good answer looks like. A failed step ends its iteration.'),
  ...responseFields,
});

export type StepSpec = z.output<typeof stepFields>;

const KINDS_OF_STEP = [
  ...PROTOCOLS.flatMap<keyof StepSpec>(({ selectors }) => selectors),
  'flow',
  'oneOf',
] as const;

const step = withRules(
  stepFields,
  {
    ...exactlyOneOf<StepSpec>(...KINDS_OF_STEP),
    message: `set exactly one of path or url, or else one of ${alternatives(KINDS_OF_STEP.slice(2))}`,
  },
  atMostOneOf('repeat', 'forEach'),
  // `as` is a reserved word of CEL, and the API server escapes a field of that name.
  { ...needs('forEach', 'as'), cel: '!has(self.forEach) || has(self.__as__)' },
  ...protocolStepRules,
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
export type FlowSpec = z.output<typeof flow>;
export type ScenarioSpec = z.output<typeof scenario>;
export type DataSetSpec = z.output<typeof dataSet>;

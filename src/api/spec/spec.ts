import { z } from 'zod';
import {
  atMostOneOf,
  duration,
  exactlyOneOf,
  expression,
  httpUrl,
  objectName,
  positiveDuration,
  uniqueNames,
  urlPath,
  wholeSeconds,
  withRules,
} from '../fields/fields.js';
import { keyRef } from '../fields/file.js';
import { EXIT_CONDITION_SOURCE, parseExitCondition } from '../grammar/exit-condition.js';
import { parseThreshold, THRESHOLD_SOURCE } from '../grammar/threshold.js';
import { LIMITS } from '../limits.js';
import { hasShape, hasShapeCel, load } from './load.js';
import { observe } from './observe.js';
import { dataSet, expectation, flow, scenario } from './scenario.js';
import { target } from './target.js';
import { workers } from './workers.js';

const envVar = withRules(
  z.strictObject({
    name: objectName.describe('Its name in $(env.NAME).'),
    value: z.string().optional().describe('The value itself.'),
    valueFrom: withRules(
      z.strictObject({
        secretKeyRef: keyRef
          .optional()
          .describe('A key of a Secret. The value is kept out of logs and results.'),
        configMapKeyRef: keyRef.optional().describe('A key of a ConfigMap.'),
      }),
      exactlyOneOf('secretKeyRef', 'configMapKeyRef'),
    )
      .optional()
      .describe(
        "Where the value is. A local run looks in the manifest's file, then in the shell's environment.",
      ),
  }),
  exactlyOneOf('value', 'valueFrom'),
);

const startWhen = withRules(
  z.strictObject({
    path: urlPath.optional().describe('Added to `target.url`.'),
    url: httpUrl.optional().describe('A full URL. Default: `target.url`.'),
    expect: expectation.optional().describe('The answer to wait for. Default: any status under 400.'),
    timeout: positiveDuration
      .optional()
      .describe('How long to wait before the run ends as Error. Default 5m.'),
  }),
  atMostOneOf('path', 'url'),
);

const baseline = z.strictObject({
  key: objectName
    .optional()
    .describe('LoadTests in a namespace with the same key share baselines. Default: the name.'),
  runId: z
    .string()
    .min(1)
    .max(63)
    .optional()
    .describe('Compare with this run rather than the first that passed with the key.'),
  follow: z.boolean().optional().describe('Replace the baseline with every run that passes. Default false.'),
  required: z
    .boolean()
    .optional()
    .describe(
      'false lets a run pass without a suitable baseline. true ends a run with no baseline as Error, before any load.',
    ),
});

const schedule = z.strictObject({
  cron: z.string().min(1).max(100).describe('Five fields, as for a CronJob, or a name such as @daily.'),
  timeZone: z.string().min(1).max(64).optional().describe('An IANA name such as Europe/Oslo. Default UTC.'),
});

const requestLog = z.strictObject({
  path: z
    .string()
    .min(1)
    .max(1024)
    .optional()
    .describe('A folder on a mounted volume. Default: standard output.'),
  format: z
    .string()
    .min(1)
    .max(1024)
    .optional()
    .describe('jsonl, csv, or a format string such as "{time} {step} {status} {latencyMs}". Default jsonl.'),
});

const thresholds = z.array(
  expression(
    THRESHOLD_SOURCE,
    'write a threshold like "p95 < 250ms", "errorRate < 0.5%", "login: p99.9 < 1s" or "p95 < baseline + 10%"',
    parseThreshold,
  ),
);

const exitConditions = z.array(
  expression(
    EXIT_CONDITION_SOURCE,
    'write an exit condition like "failed if PeriodAverage > 150 for 10 periods"',
    parseExitCondition,
  ),
);

const SHARED_LOAD = `has(self.load) && (${hasShapeCel('self.load')})`;
const ALL_OWN_LOADS = 'has(self.scenarios) && self.scenarios.all(s, has(s.load))';

function allHaveLoads(scenarios: readonly { load?: unknown }[] | undefined): boolean {
  return scenarios?.every((one) => one.load !== undefined) ?? false;
}

export const specSchema = withRules(
  z.strictObject({
    target: target.optional().describe('What to load, and how to speak to it.'),
    workers: workers.optional().describe('How many workers there are, and how they come up.'),
    load: load
      .optional()
      .describe('How much load, for how long. The scenarios that have no load of their own share it.'),
    env: withRules(z.array(envVar).max(64), uniqueNames('variables'))
      .optional()
      .describe('Values for placeholders and scripts.'),
    data: withRules(z.array(dataSet).max(LIMITS.dataSets), uniqueNames('data sets'))
      .optional()
      .describe('Tables of test data. An iteration takes one row of each table that it uses.'),
    flows: withRules(z.array(flow).max(LIMITS.flows), uniqueNames('flows'))
      .optional()
      .describe('Named lists of steps, which steps run. Each is timed as a whole.'),
    scenarios: withRules(z.array(scenario).min(1).max(LIMITS.scenarios), uniqueNames('scenarios'))
      .optional()
      .describe(
        'What users do. Each iteration is one scenario, which has its own load or is chosen by weight.',
      ),
    startWhen: startWhen
      .optional()
      .describe('A request that is polled, uncounted, until it holds. Then the load starts.'),
    warmUp: duration
      .optional()
      .describe('Time from the start that counts in the totals, but is not judged. Default 0s.'),
    observe: observe
      .optional()
      .describe("The service's own metrics, as series that thresholds can name and the report draws."),
    thresholds: thresholds
      .max(LIMITS.thresholds)
      .optional()
      .describe('What must hold over the whole run for it to pass.'),
    baseline: baseline.optional().describe('Which run `baseline` stands for in thresholds.'),
    exitConditions: exitConditions
      .max(LIMITS.thresholds)
      .optional()
      .describe('Checked each period, in order. The first to fire ends the run.'),
    period: wholeSeconds.optional().describe('The period of exit conditions and progress lines. Default 2s.'),
    abortOnError: z.boolean().optional().describe('End the run as Failed at the first error. Default false.'),
    requestLog: requestLog
      .optional()
      .describe('Have each worker pod log every request. Locally, use --results.'),
    runKey: z
      .string()
      .max(253)
      .optional()
      .describe('Free text, such as the image tag under test. Changing it starts a run.'),
    schedule: schedule
      .optional()
      .describe('Start runs by the clock, rather than at each change of the spec.'),
    deadline: positiveDuration
      .optional()
      .describe(
        'Limit on a run in wall time, pauses included. Default: twice the planned length, and time to start.',
      ),
    paused: z.boolean().optional().describe('Hold the run under way, and its clock. Starts no run.'),
    loadPercent: z
      .int()
      .min(1)
      .max(1000)
      .optional()
      .describe('Scale the users and rate of the run under way. Starts no run. Default 100.'),
    abort: z
      .string()
      .max(63)
      .optional()
      .describe('The `status.runId` of a run to end as Aborted. Starts no run.'),
  }),
  {
    cel: 'has(self.scenarios) || (has(self.target) && has(self.target.url))',
    holds: (self) => (self.scenarios ?? self.target?.url) !== undefined,
    message: 'say what to load: set target.url, or scenarios',
  },
  {
    cel: '(has(self.target) && has(self.target.url)) || !has(self.scenarios) || self.scenarios.all(s, !has(s.steps) || s.steps.all(t, !has(t.path)))',
    holds: ({ target, scenarios = [] }) =>
      target?.url !== undefined || scenarios.every(({ steps = [] }) => steps.every(({ path }) => !path)),
    message: "a step's path is added to target.url: set target.url, or give the step a url",
  },
  {
    cel: '!has(self.startWhen) || has(self.startWhen.url) || (has(self.target) && has(self.target.url))',
    holds: ({ startWhen, target }) => !startWhen || (startWhen.url ?? target?.url) !== undefined,
    message: 'startWhen has nothing to ask: set startWhen.url or target.url',
  },
  {
    cel: `(${SHARED_LOAD}) || (${ALL_OWN_LOADS})`,
    holds: ({ load, scenarios }) => hasShape(load) || allHaveLoads(scenarios),
    message: 'say how much load: give load a shape, such as rate or users, or give every scenario a load',
  },
  {
    cel: `!(${SHARED_LOAD}) || !(${ALL_OWN_LOADS})`,
    holds: ({ load, scenarios }) => !hasShape(load) || !allHaveLoads(scenarios),
    message:
      'every scenario has its own load, so none would run this one: remove all of load but gracefulStop',
  },
  {
    cel: '!has(self.load) || !has(self.load.search) || !has(self.scenarios) || self.scenarios.all(s, !has(s.load))',
    holds: ({ load, scenarios = [] }) => !load?.search || scenarios.every((one) => !one.load),
    message:
      "a search judges all the load at each level: remove the scenarios' own loads, and give them weights",
  },
  {
    cel: '!has(self.workers) || !has(self.workers.maxBatches) || (has(self.load) && (has(self.load.rate) || has(self.load.search))) || (has(self.scenarios) && self.scenarios.exists(s, has(s.load) && has(s.load.rate)) && !(has(self.load) && has(self.load.usersPerWorker)))',
    holds: ({ workers, load = {}, scenarios = [] }) =>
      !workers?.maxBatches ||
      (load.rate ?? load.search) !== undefined ||
      (scenarios.some((one) => one.load?.rate) && load.usersPerWorker === undefined),
    message: 'workers.maxBatches needs an open load: use load.rate or load.search, or remove it',
  },
);

export type Spec = z.output<typeof specSchema>;
export type EnvVar = z.output<typeof envVar>;

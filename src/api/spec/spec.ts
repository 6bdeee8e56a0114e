import { z } from 'zod';
import {
  allowAtMostOne,
  displayName,
  duration,
  requireExactlyOne,
  forbidTogether,
  createGrammarField,
  httpUrl,
  objectName,
  positiveDuration,
  requireUniqueNames,
  urlPath,
  wholeSeconds,
  withRules,
} from '../fields/fields.js';
import { keyRef } from '../fields/file.js';
import { EXIT_CONDITION_SOURCE, parseExitCondition } from '../grammar/exit-condition.js';
import { parseThreshold, THRESHOLD_SOURCE } from '../grammar/threshold.js';
import { LIMITS } from '../limits.js';
import type { K6Test } from './k6-test.js';
import { k6 } from './k6.js';
import { hasShape, buildHasShapeCel, load } from './load.js';
import { observe } from './observe.js';
import { dataSet, expectation, flow, scenario } from './scenario.js';
import { target } from './target.js';
import { workers } from './workers.js';

const envVar = withRules(
  z.strictObject({
    name: objectName.describe('The name of the variable, as in $(env.NAME).'),
    value: z.string().optional().describe('A literal value.'),
    valueFrom: withRules(
      z.strictObject({
        secretKeyRef: keyRef
          .optional()
          .describe('A key of a Secret. The value is kept out of logs and results.'),
        configMapKeyRef: keyRef.optional().describe('A key of a ConfigMap.'),
      }),
      requireExactlyOne('secretKeyRef', 'configMapKeyRef'),
    )
      .optional()
      .describe(
        "The source of the value. A local run looks in the manifest file, and then in the shell's environment.",
      ),
  }),
  requireExactlyOne('value', 'valueFrom'),
);

const startWhen = withRules(
  z.strictObject({
    path: urlPath.optional().describe('A path to append to `target.url`.'),
    url: httpUrl.optional().describe('A full URL. Default: `target.url`.'),
    expect: expectation.optional().describe('The response to wait for. Default: any status below 400.'),
    timeout: positiveDuration
      .optional()
      .describe('How long to wait before the run ends as Error. Default 5m.'),
  }),
  allowAtMostOne('path', 'url'),
);

const baseline = z.strictObject({
  key: objectName
    .optional()
    .describe(
      "LoadTests that have the same namespace and key share baselines. Default: the LoadTest's name.",
    ),
  runId: z
    .string()
    .min(1)
    .max(63)
    .optional()
    .describe('The ID of the run to compare with. Default: the first run that passed with this key.'),
  follow: z
    .boolean()
    .optional()
    .describe('If true, each run that passes becomes the new baseline. Default false.'),
  required: z
    .boolean()
    .optional()
    .describe(
      'If false, a run can pass without a suitable baseline. If true, a run with no baseline ends as Error before it sends any load. If unset, a run with no baseline is Inconclusive locally, and records the baseline on a cluster.',
    ),
});

const schedule = z.strictObject({
  cron: z
    .string()
    .min(1)
    .max(100)
    .describe('A cron expression with five fields, as in a CronJob, or a macro such as @daily.'),
  timeZone: z
    .string()
    .min(1)
    .max(64)
    .optional()
    .describe('An IANA time zone, such as Europe/Oslo. Default UTC.'),
});

const requestLog = z.strictObject({
  path: z
    .string()
    .min(1)
    .max(1024)
    .optional()
    .describe('A directory on a mounted volume. Default: standard output.'),
  format: z
    .string()
    .min(1)
    .max(1024)
    .optional()
    .describe('jsonl, csv, or a format string such as "{time} {step} {status} {latencyMs}". Default jsonl.'),
});

const thresholds = z.array(
  createGrammarField(
    THRESHOLD_SOURCE,
    'write a threshold like "p95 < 250ms", "errorRate < 0.5%", "login: p99.9 < 1s", "p95 < baseline + 10%" or "p95 < 1s in every 10s"',
    parseThreshold,
  ),
);

const exitConditions = z.array(
  createGrammarField(
    EXIT_CONDITION_SOURCE,
    'write an exit condition like "failed if PeriodAverage > 150 for 10 periods"',
    parseExitCondition,
  ),
);

const SHARED_LOAD = `has(self.load) && (${buildHasShapeCel('self.load')})`;
const ALL_OWN_LOADS = 'has(self.scenarios) && self.scenarios.all(s, has(s.load))';

function allHaveLoads(scenarios: readonly { load?: unknown }[] | undefined): boolean {
  return scenarios?.every((one) => one.load !== undefined) ?? false;
}

export const specSchema = withRules(
  z.strictObject({
    target: target.optional().describe('The service to test, and how to connect to it.'),
    workers: workers.optional().describe('The number of workers, and how they start.'),
    load: load
      .optional()
      .describe(
        'How much load to send, and for how long. Scenarios without their own `load` share this load.',
      ),
    env: withRules(z.array(envVar).max(64), requireUniqueNames('variables'))
      .optional()
      .describe('Variables for placeholders, expressions and scripts.'),
    data: withRules(z.array(dataSet).max(LIMITS.dataSets), requireUniqueNames('data sets'))
      .optional()
      .describe('Tables of test data. An iteration takes one row of each table that it uses.'),
    flows: withRules(z.array(flow).max(LIMITS.flows), requireUniqueNames('flows'))
      .optional()
      .describe('Named lists of steps that other steps can run. Each flow is timed from start to end.'),
    scenarios: withRules(z.array(scenario).min(1).max(LIMITS.scenarios), requireUniqueNames('scenarios'))
      .optional()
      .describe(
        'What users do. Each iteration runs one scenario. A scenario either has its own load or is chosen by weight.',
      ),
    k6: k6
      .optional()
      .describe(
        "A k6 script to run instead of `scenarios`. The script's `options` give the load and the thresholds, and `env` becomes `__ENV`.",
      ),
    startWhen: startWhen
      .optional()
      .describe(
        'A request that is polled until it succeeds, before the load starts. These requests are not counted.',
      ),
    setupRun: displayName
      .optional()
      .describe(
        'The name of a flow that runs once, before the load. Every user can read the variables that it sets.',
      ),
    teardownRun: displayName
      .optional()
      .describe(
        'The name of a flow that runs once, after the load, however the run ends. It can read the variables of `setupRun`.',
      ),
    warmUp: duration
      .optional()
      .describe('The initial part of the load that counts in the totals but is not judged. Default 0s.'),
    observe: observe
      .optional()
      .describe(
        "Queries for the service's own metrics. Thresholds can use the results, and the report charts them.",
      ),
    thresholds: thresholds
      .max(LIMITS.thresholds)
      .optional()
      .describe(
        'Conditions that must hold for the run to pass, such as `p95 < 250ms` or `errorRate < 2% in every 10s`.',
      ),
    baseline: baseline.optional().describe('Selects the run that `baseline` refers to in thresholds.'),
    exitConditions: exitConditions
      .max(LIMITS.thresholds)
      .optional()
      .describe(
        'Conditions that end the run early. They are checked in order after each period, and the first that fires ends the run.',
      ),
    period: wholeSeconds
      .optional()
      .describe('How often exit conditions are checked and progress lines are printed. Default 2s.'),
    abortOnError: z
      .boolean()
      .optional()
      .describe('If true, the first error ends the run as Failed. Default false.'),
    requestLog: requestLog
      .optional()
      .describe('Makes each worker pod log every request. For a local run, use --results.'),
    runKey: z
      .string()
      .max(253)
      .optional()
      .describe('Any string, such as the image tag under test. Changing it starts a run.'),
    schedule: schedule
      .optional()
      .describe('Starts runs on a schedule, instead of at each change to the spec.'),
    deadline: positiveDuration
      .optional()
      .describe(
        'The time limit for a run, including pauses. Default: twice the planned duration, plus time to start.',
      ),
    paused: z
      .boolean()
      .optional()
      .describe('Pauses the current run and its plan. Changing this field does not start a run.'),
    loadPercent: z
      .int()
      .min(1)
      .max(1000)
      .optional()
      .describe(
        'Scales the users and rate of the current run, in percent. Changing this field does not start a run. Default 100.',
      ),
    abort: z
      .string()
      .max(63)
      .optional()
      .describe(
        'Set this to `status.runId` to end that run as Aborted. Changing this field does not start a run.',
      ),
  }),
  {
    cel: 'has(self.scenarios) || has(self.k6) || (has(self.target) && has(self.target.url))',
    holds: (self) => (self.scenarios ?? self.k6 ?? self.target?.url) !== undefined,
    message: 'there is nothing to test: set target.url, or scenarios, or k6',
  },
  forbidTogether('k6', 'scenarios', 'flows', 'data', 'setupRun', 'teardownRun'),
  {
    cel: `!has(self.k6) || !has(self.k6.options) || !(${SHARED_LOAD})`,
    holds: ({ k6, load }) => !k6?.options || !hasShape(load),
    message: "spec.load replaces the script's load, so k6.options is unused: remove one or the other",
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
    message: 'startWhen has no URL to request: set startWhen.url or target.url',
  },
  {
    cel: `has(self.k6) || (${SHARED_LOAD}) || (${ALL_OWN_LOADS})`,
    holds: ({ k6, load, scenarios }) => k6 !== undefined || hasShape(load) || allHaveLoads(scenarios),
    message:
      'the load is not specified: give load a shape, such as rate or users, or give every scenario a load',
  },
  {
    cel: `!(${SHARED_LOAD}) || !(${ALL_OWN_LOADS})`,
    holds: ({ load, scenarios }) => !hasShape(load) || !allHaveLoads(scenarios),
    message:
      'every scenario has its own load, so spec.load is unused: remove all of its fields except gracefulStop',
  },
  {
    cel: '!has(self.load) || !has(self.load.search) || !has(self.scenarios) || self.scenarios.all(s, !has(s.load))',
    holds: ({ load, scenarios = [] }) => !load?.search || scenarios.every((one) => !one.load),
    message:
      "a search judges all the load at each level: remove the scenarios' own loads, and give them weights",
  },
  {
    cel: '!has(self.workers) || !has(self.workers.maxBatches) || has(self.k6) || (has(self.load) && (has(self.load.rate) || has(self.load.search))) || (has(self.scenarios) && self.scenarios.exists(s, has(s.load) && has(s.load.rate)) && !(has(self.load) && has(self.load.usersPerWorker)))',
    holds: ({ workers, k6, load = {}, scenarios = [] }) =>
      !workers?.maxBatches ||
      (k6 ?? load.rate ?? load.search) !== undefined ||
      (scenarios.some((one) => one.load?.rate) && load.usersPerWorker === undefined),
    message: 'workers.maxBatches requires an open load: use load.rate or load.search, or remove it',
  },
);

/** A spec as it is written, or the effective spec of a k6 script, which also has `k6Test`. */
export type Spec = z.output<typeof specSchema> & { k6Test?: K6Test };
export type EnvVar = z.output<typeof envVar>;

import { z } from 'zod';
import { k6Result } from './k6.js';
import { check, counter, counts, flow, iterations, latency, scenario, series, step } from './measurements.js';
import { EXIT_CODES, REASONS, type Cause, type Reason, type Verdict } from './reasons.js';

export const verdictSchema = z.enum(Object.keys(EXIT_CODES) as Verdict[]);
export const reasonSchema = z.enum(Object.keys(REASONS) as Reason[]);

export const thresholdSchema = z.object({
  expression: z.string(),
  unit: z.enum(['time', 'fraction', 'count', 'rate', 'number']).describe('The unit of the values.'),
  actual: z
    .number()
    .optional()
    .describe('The measured value. Times are in milliseconds, and percentages are fractions.'),
  limit: z.number().optional().describe('The limit that the measured value was compared with.'),
  baseline: z.number().optional().describe('The value in the baseline run, or during `baselinePhase`.'),
  baselinePhase: z.string().optional().describe('The phase of this run that the limit refers to, if any.'),
  passed: z.boolean().optional().describe('Whether the threshold held. Absent if it could not be judged.'),
  atMs: z
    .number()
    .optional()
    .describe('The start of the worst window. `actual` is the value in that window.'),
  windowMs: z.number().optional().describe('The length of the worst window.'),
  recoveredMs: z.number().optional().describe('How long recovery took. Absent if it never came.'),
  k6: z
    .boolean()
    .optional()
    .describe("True for a threshold of a k6 script. `expression` is then in k6's syntax."),
  implicit: z.boolean().optional().describe('True for a default threshold.'),
  partial: z
    .boolean()
    .optional()
    .describe('True if a default threshold applies only to what the written thresholds do not cover.'),
});

const criterion = z.object({
  name: z.string().describe('The text of a threshold or exit condition, or a name such as `step login`.'),
  outcome: z.enum(['held', 'broken', 'unproven']),
  message: z.string().describe('What was found, and what to do if the criterion did not hold.'),
});

export const errorSampleSchema = z.object({
  scenario: z.string(),
  step: z.string(),
  kind: z.string(),
  message: z.string(),
  status: z.int().optional(),
  body: z.string().optional().describe('The start of the response body, or of the text of an HTML page.'),
  hook: z.string().optional(),
  atMs: z.number().optional().describe('When the first such request was due or sent, in plan time.'),
  count: z
    .int()
    .optional()
    .describe('The number of errors that differ from this error only by IDs or numbers.'),
  traceId: z
    .string()
    .optional()
    .describe('The trace ID, if `target.tracing` is set and the trace is sampled.'),
});

export const slowRequestSchema = z.object({
  scenario: z.string(),
  step: z.string(),
  latencyMs: z.number(),
  traceId: z.string(),
});

export const levelSchema = z.object({
  perSecond: z.number().describe('The requested rate.'),
  achievedPerSecond: z.number().describe('Iterations that succeeded, per second.'),
  outcome: z
    .enum(['held', 'broke', 'generator'])
    .describe('The outcome of the level. `generator` means that the workers could not deliver the rate.'),
  broke: z.string().optional().describe('What broke at this level.'),
  errorRate: z.number(),
  latencyMs: latency,
  observed: z
    .record(z.string(), z.number())
    .optional()
    .describe('The mean value of each `observe` query during the level.'),
});

const capacity = z.object({
  perSecond: z.number().describe('The highest rate at which the thresholds held, or 0 if they never held.'),
  atLeast: z
    .boolean()
    .describe('True if the search ended before the target broke, so the real capacity may be higher.'),
  brokeAtPerSecond: z
    .number()
    .optional()
    .describe('The lowest rate above the capacity at which the target broke.'),
  brokeFirst: z.string().optional().describe('What broke at the lowest level that did not hold.'),
  confirmed: z
    .boolean()
    .optional()
    .describe('Whether the capacity held again at the end. Absent if the search did not try it again.'),
  levels: z.array(levelSchema).describe('Every level tried, in order.'),
});

const observed = z.object({
  name: z.string(),
  series: z.int().describe('The number of series that the query returned.'),
  coverage: z
    .number()
    .describe(
      'The fraction of the load during which the query had a value and no series was missing, from 0 to 1.',
    ),
  whole: z
    .boolean()
    .describe('Whether the data is complete. If it is not, no threshold on the query can hold.'),
});

const parts = z.array(z.number());
const deviations = z.object({ mean: parts, p50: parts, p90: parts, p95: parts, p99: parts });

/** The format version of results and finished runs. `store/result.ts` migrates earlier formats. */
export const RESULT_FORMAT = 3;

const totals = z.object({
  format: z.int().describe('The version of the result format.'),
  runId: z.string().describe('The ID of the run.'),
  verdict: verdictSchema.optional().describe('The verdict. Absent while the run is in progress.'),
  reason: reasonSchema.optional().describe('The reason for the verdict, from a fixed list.'),
  message: z.string().optional().describe('An explanation of the verdict.'),
  criteria: z
    .array(criterion)
    .optional()
    .describe('The criteria that decided the verdict. A run passes only if every criterion held.'),
  notes: z.array(z.string()).describe('Additional information. Notes never affect the verdict.'),
  load: z.string().describe('A description of the planned load.'),
  loadPercent: z.int().optional().describe('The `loadPercent` that the run began with.'),
  warmUpMs: z.number().optional().describe('The duration of the warm-up. The totals include the warm-up.'),
  phases: z
    .array(z.object({ name: z.string(), fromMs: z.number(), toMs: z.number() }))
    .optional()
    .describe('The named phases of the load. Times exclude pauses.'),
  startedAt: z.string().optional().describe('When the load began.'),
  elapsedMs: z.int().describe('The time from the start of the load to the last response, excluding pauses.'),
  idleMs: z
    .int()
    .optional()
    .describe('The part of `elapsedMs` before the first load began, and between loads.'),
  users: z.int().describe('The current number of users. After the run, the peak number.'),
  ...counts,
  unsent: z
    .int()
    .optional()
    .describe(
      'The part of `sent` that never reached a target, because a script threw or a request could not be built.',
    ),
  deviations: deviations
    .optional()
    .describe(
      'How steady the latency was: how far each of up to 8 parts of the run deviated from the entire run, in standard errors. `onrush compare` uses it.',
    ),
  dropped: z.int().describe('Iterations that were due but never started.'),
  iterations: iterations.describe('The counts and durations of iterations.'),
  steps: z.array(step).describe('The request counts and latencies of each step.'),
  scenarios: z.array(scenario).describe('The main statistics of each scenario.'),
  flows: z.array(flow).describe('The statistics of each flow, across all the scenarios that run it.'),
  checks: z.array(check).describe('The counts of each check, across all the scenarios that run it.'),
  series: z.array(series).describe('Each named histogram, for the entire run and by scenario or step.'),
  counters: z.array(counter).describe('Each named counter, for the entire run and by scenario or step.'),
  observed: z.array(observed).optional().describe('Each `observe` query. Its statistics are in `series`.'),
  cutShort: z
    .boolean()
    .optional()
    .describe('True when the `unique` rows ran out before 90% of the plan, and `endsLoad` was not set.'),
  thresholds: z.array(thresholdSchema).describe('Each threshold, judged after the warm-up.'),
  errorSamples: z
    .array(errorSampleSchema)
    .describe('The different messages of each step and error kind, the most common first.'),
  slowest: z
    .array(slowRequestSchema)
    .optional()
    .describe('With `target.tracing`, the slowest sampled requests after the warm-up, and their trace IDs.'),
  generator: z
    .object({
      workers: z.int(),
      utilization: z.number().describe('The fraction of time that the busiest worker was busy, from 0 to 1.'),
      cpu: z.number().describe('The highest mean CPU usage of any worker, in cores.'),
      lagMs: z.number().describe('The highest mean event-loop delay of any worker.'),
      latenessMs: z
        .number()
        .describe('The highest mean delay of any worker in starting an iteration that was due.'),
      dropped: z.int().describe('The part of `dropped` that the workers caused.'),
    })
    .describe('How busy the workers were.'),
  lost: z
    .object({
      workers: z.int().describe('The number of workers that stopped without sending a final report.'),
      seconds: z
        .number()
        .describe('The total seconds of work that the lost workers may have done without reporting it.'),
      iterations: z.int().describe('Planned iterations that no report accounts for.'),
      rows: z.int().describe('`unique` rows that were lost with the worker that held them.'),
    })
    .optional()
    .describe('The work that is missing because of failures, if any.'),
  baseline: z
    .object({ runId: z.string(), startedAt: z.string().optional(), load: z.string(), ...counts })
    .optional()
    .describe('The baseline run that this run was compared with.'),
  capacity: capacity.optional().describe('The result of a capacity search.'),
  lastPeriod: z
    .object({ seconds: z.int(), p95: latency.shape.p95 })
    .optional()
    .describe('The latency in the last period, while a search is in progress.'),
});

const judgedFigures = totals.pick({
  elapsedMs: true,
  idleMs: true,
  sent: true,
  errors: true,
  bytes: true,
  bytesSent: true,
  statuses: true,
  unsent: true,
  dropped: true,
  latencyMs: true,
  errorsByKind: true,
  iterations: true,
  steps: true,
  scenarios: true,
  flows: true,
  checks: true,
  series: true,
  counters: true,
});

/** A result in a LoadTest's status. The API server must continue to accept what any earlier release wrote there. */
export const statusResultSchema = totals
  .partial({ scenarios: true, flows: true, checks: true, series: true, counters: true })
  .extend({
    thresholds: z
      .array(thresholdSchema.partial({ unit: true }))
      .describe(totals.shape.thresholds.description ?? ''),
  });

export const resultSchema = totals.extend({
  judged: judgedFigures.optional(),
  k6: k6Result.optional().describe("The metrics, groups and checks of a k6 script, in k6's terms."),
});

export type Result = z.output<typeof resultSchema>;
export type FinalResult = Result & Cause & { verdict: Verdict };
export type JudgedFigures = z.output<typeof judgedFigures>;
export type CriterionResult = z.output<typeof criterion>;
export type Latency = z.output<typeof latency>;
export type Deviations = z.output<typeof deviations>;
export type StepResult = z.output<typeof step>;
export type ScenarioResult = z.output<typeof scenario>;
export type FlowResult = z.output<typeof flow>;
export type CheckResult = z.output<typeof check>;
export type SeriesResult = z.output<typeof series>;
export type CounterResult = z.output<typeof counter>;
export type ThresholdResult = z.output<typeof thresholdSchema>;
export type ErrorSample = z.output<typeof errorSampleSchema>;
export type SlowRequest = z.output<typeof slowRequestSchema>;
export type Level = z.output<typeof levelSchema>;
export type Capacity = z.output<typeof capacity>;

export function createEmptyResult(runId: string): Result {
  return {
    format: RESULT_FORMAT,
    runId,
    notes: [],
    load: '',
    elapsedMs: 0,
    users: 0,
    sent: 0,
    errors: 0,
    bytes: 0,
    latencyMs: {},
    errorsByKind: {},
    dropped: 0,
    iterations: { started: 0, failed: 0, durationMs: {} },
    steps: [],
    scenarios: [],
    flows: [],
    checks: [],
    series: [],
    counters: [],
    thresholds: [],
    errorSamples: [],
    generator: { workers: 0, utilization: 0, cpu: 0, lagMs: 0, latenessMs: 0, dropped: 0 },
  };
}

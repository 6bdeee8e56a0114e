import { z } from 'zod';
import { check, counter, counts, flow, iterations, latency, scenario, series, step } from './measurements.js';
import { EXIT_CODES, REASONS, type Cause, type Reason, type Verdict } from './reasons.js';

export const verdictSchema = z.enum(Object.keys(EXIT_CODES) as Verdict[]);
export const reasonSchema = z.enum(Object.keys(REASONS) as Reason[]);

export const thresholdSchema = z.object({
  expression: z.string(),
  unit: z.enum(['time', 'fraction', 'count', 'rate', 'number']).describe('The unit of its figures.'),
  actual: z.number().optional().describe('Times are in milliseconds, and percentages are fractions.'),
  limit: z.number().optional().describe('What it was compared with.'),
  baseline: z.number().optional().describe("The baseline's figure."),
  passed: z.boolean().optional().describe('Absent when it could not be judged.'),
  implicit: z.boolean().optional().describe('True for a default threshold.'),
});

const criterion = z.object({
  name: z.string().describe("A threshold's or exit condition's text, or a name such as `step login`."),
  outcome: z.enum(['held', 'broken', 'unproven']),
  message: z.string().describe('What was found, and what to do if the criterion did not hold.'),
});

export const errorSampleSchema = z.object({
  scenario: z.string(),
  step: z.string(),
  kind: z.string(),
  message: z.string(),
  status: z.int().optional(),
  body: z.string().optional().describe('The start of the response.'),
  hook: z.string().optional(),
  traceId: z.string().optional().describe('With `target.tracing`, if its trace is sampled.'),
});

export const slowRequestSchema = z.object({
  scenario: z.string(),
  step: z.string(),
  latencyMs: z.number(),
  traceId: z.string(),
});

export const levelSchema = z.object({
  perSecond: z.number().describe('The rate asked for.'),
  achievedPerSecond: z.number().describe('Iterations that succeeded, per second.'),
  outcome: z.enum(['held', 'broke', 'generator']).describe('generator means that the workers gave out.'),
  broke: z.string().optional().describe('What broke.'),
  errorRate: z.number(),
  latencyMs: latency,
});

const capacity = z.object({
  perSecond: z.number().describe('The highest rate at which the thresholds held; 0 if none did.'),
  atLeast: z.boolean().describe('True when the search ended before the target was seen to break.'),
  brokeFirst: z.string().optional().describe('What broke at the lowest level that did not hold.'),
  confirmed: z
    .boolean()
    .optional()
    .describe('Whether the capacity held again at the end. Absent if the search did not try it again.'),
  levels: z.array(levelSchema).describe('Every level tried, in order.'),
});

const observed = z.object({
  name: z.string(),
  series: z.int().describe('How many series its answer had.'),
  coverage: z
    .number()
    .describe('The share of the load for which it had a value and lacked no series, from 0 to 1.'),
  whole: z.boolean().describe('If not, no threshold on it can hold.'),
});

const parts = z.array(z.number());
const deviations = z.object({ mean: parts, p50: parts, p90: parts, p95: parts, p99: parts });

/** The format of results and of finished runs. `store/result.ts` migrates the earlier ones. */
export const RESULT_FORMAT = 3;

const totals = z.object({
  format: z.int().describe("The version of this shape's stored format."),
  runId: z.string().describe('The run that these results are of.'),
  verdict: verdictSchema.optional().describe('Absent while the run is under way.'),
  reason: reasonSchema.optional().describe("The verdict's reason, from a fixed list."),
  message: z.string().optional().describe('The verdict, explained.'),
  criteria: z
    .array(criterion)
    .optional()
    .describe('What the verdict was computed from. A run passes only if every criterion held.'),
  notes: z.array(z.string()).describe('Explanations. They never affect the verdict.'),
  load: z.string().describe('The planned load, in words.'),
  loadPercent: z.int().optional().describe('The `loadPercent` that the run began with.'),
  warmUpMs: z.number().optional().describe('The length of the warm-up, which the totals include.'),
  startedAt: z.string().optional().describe('When the load began.'),
  elapsedMs: z.int().describe('Time under load, and until the last answer after it. Pauses are left out.'),
  idleMs: z
    .int()
    .optional()
    .describe('The part of `elapsedMs` before the first load began, and between loads.'),
  users: z.int().describe('Users now; once finished, the most at any time.'),
  ...counts,
  unsent: z
    .int()
    .optional()
    .describe(
      'The part of `sent` that no target saw: a script that threw, or a request that could not be built.',
    ),
  deviations: deviations
    .optional()
    .describe(
      'How steady latency was: how far each of up to 8 parts of the run stood from the whole, in standard errors. `onrush compare` uses it.',
    ),
  dropped: z.int().describe('Iterations that were due and never started.'),
  iterations: iterations.describe('Whole iterations.'),
  steps: z.array(step).describe('The same figures for each step.'),
  scenarios: z.array(scenario).describe('The main figures for each scenario.'),
  flows: z.array(flow).describe('Each flow, over all the scenarios that run it.'),
  checks: z.array(check).describe('Each check, in the same way.'),
  series: z.array(series).describe('Each named histogram, for the whole run and for its parts.'),
  counters: z.array(counter).describe('Each named counter, in the same way.'),
  observed: z.array(observed).optional().describe('Each query of `observe`. Its figures are in `series`.'),
  cutShort: z
    .boolean()
    .optional()
    .describe('True when the `unique` rows ran out before 90% of the plan, and `endsLoad` was not set.'),
  thresholds: z.array(thresholdSchema).describe('Each threshold, judged after the warm-up.'),
  errorSamples: z.array(errorSampleSchema).describe('A few errors of each kind and step.'),
  slowest: z
    .array(slowRequestSchema)
    .optional()
    .describe('With `target.tracing`, the slowest sampled requests after the warm-up, and their traces.'),
  generator: z
    .object({
      workers: z.int(),
      utilization: z.number().describe("The busiest worker's share of time spent working, from 0 to 1."),
      cpu: z.number().describe('Cores that it used.'),
      lagMs: z.number().describe("The worst worker's mean event-loop delay."),
      latenessMs: z.number().describe("The worst worker's mean delay in starting an iteration that was due."),
      dropped: z.int().describe('The part of `dropped` that was the fault of the workers.'),
    })
    .describe('How hard the workers themselves worked.'),
  lost: z
    .object({
      workers: z.int().describe('Workers that went without a last report.'),
      seconds: z.number().describe('Seconds of work that they may have done and not reported, in sum.'),
      iterations: z.int().describe('Iterations that were planned, and that no report accounts for.'),
      rows: z.int().describe('`unique` rows that went with the worker that held them.'),
    })
    .optional()
    .describe('The gap that faults left, if there is one.'),
  baseline: z
    .object({ runId: z.string(), startedAt: z.string().optional(), load: z.string(), ...counts })
    .optional()
    .describe('The run compared with.'),
  capacity: capacity.optional().describe('What a capacity search found.'),
  lastPeriod: z
    .object({ seconds: z.int(), p95: latency.shape.p95 })
    .optional()
    .describe('While a search is under way, the latency of the last period.'),
});

const judgedFigures = totals.pick({
  elapsedMs: true,
  idleMs: true,
  sent: true,
  errors: true,
  bytes: true,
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

/** A result as a LoadTest's status holds it. The API server must go on admitting what any release wrote there. */
export const statusResultSchema = totals
  .partial({ scenarios: true, flows: true, checks: true, series: true, counters: true })
  .extend({
    thresholds: z
      .array(thresholdSchema.partial({ unit: true }))
      .describe(totals.shape.thresholds.description ?? ''),
  });

export const resultSchema = totals.extend({ judged: judgedFigures.optional() });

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

export function emptyResult(runId: string): Result {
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

// Results and finished runs belong to users, so every format that a release has written is read.
import { z } from 'zod';
import { parseThreshold } from '../api/grammar/threshold.js';
import type { Status } from '../api/resource/status.js';
import { RESULT_FORMAT, resultSchema, statusResultSchema, type Result } from '../api/result/result.js';
import { SERIES } from '../api/result/series-names.js';
import type { RunView } from '../report/view.js';
import { getErrorMessage } from '../runtime/errors.js';
import { removeFloatError } from '../stats/counts.js';
import { readFormat, skipUnreadable, UnreadableData, validate } from './encoding.js';

const number = z.number();
const optional = number.optional();

/**
 * Checks that the thresholds parse, because both `verdict/` and the migration parse the thresholds of a stored result.
 */
function checkThresholds({ thresholds }: EarlierResult, context: z.RefinementCtx): void {
  for (const [i, { expression, k6 }] of thresholds.entries()) {
    try {
      if (!k6) parseThreshold(expression);
    } catch (error) {
      context.addIssue({ code: 'custom', path: ['thresholds', i], message: getErrorMessage(error) });
    }
  }
}

type EarlierResult = z.output<typeof statusResultSchema>;

const earlierResult = statusResultSchema
  .extend({ judged: resultSchema.shape.judged })
  .superRefine(checkThresholds);
const currentResult = resultSchema.superRefine(checkThresholds);

/**
 * Migrates format 1, which has no scenarios or series. The totals provide a single scenario and the iteration
 * durations.
 */
function migrateFormat1(result: EarlierResult): EarlierResult {
  const { steps, sent, errors, latencyMs, iterations, dropped } = result;
  const { started: count, durationMs } = iterations;
  const [name, another] = new Set(steps.map(({ scenario }) => scenario));
  const isLone = name !== undefined && another === undefined;
  const sum = removeFloatError(count * (durationMs.mean ?? 0));
  return {
    ...result,
    scenarios: isLone ? [{ name, sent, errors, latencyMs, iterations, dropped }] : [],
    series:
      Object.keys(durationMs).length > 0
        ? [{ name: SERIES.duration, unit: 'ms', count, sum, ...durationMs }]
        : [],
  };
}

/** Migrates format 2, which has no units and may omit empty lists. */
function migrateFormat2(result: EarlierResult): Result {
  const { scenarios = [], flows = [], checks = [], series = [], counters = [] } = result;
  const thresholds = result.thresholds.map((one) => ({ ...one, unit: parseThreshold(one.expression).unit }));
  return { ...result, format: RESULT_FORMAT, thresholds, scenarios, flows, checks, series, counters };
}

/**
 * Validates a result of any format, and returns it in the current format. `source` names the data in error messages.
 */
export function readResult(value: unknown, source: string): Result {
  const format = readFormat(value, RESULT_FORMAT, source);
  if (format === undefined)
    throw new UnreadableData(
      source,
      'it is not a result: use a file written by --json, or the value that run() resolved to',
    );
  if (format === RESULT_FORMAT) return validate(currentResult, value, source);
  const earlier = validate(earlierResult, value, source);
  return migrateFormat2(format === 1 ? migrateFormat1(earlier) : earlier);
}

/** Returns the result in a LoadTest's status, or undefined if there is no result that this release can read. */
export function readLastResult({ results }: Status): Result | undefined {
  try {
    return results && readResult(results, 'status.results');
  } catch (error) {
    skipUnreadable(error);
    return undefined;
  }
}

export const plot = z.object({
  fromSecond: number,
  secondsPerPoint: number,
  lines: z.array(z.object({ label: z.string(), values: z.array(number.nullable()) })),
});

const point = z.object({
  second: number,
  requests: number,
  errors: number,
  iterations: number,
  dropped: number,
  planned: optional,
  users: number,
  utilization: number,
  p50: optional,
  p95: optional,
  p99: optional,
});

const worstInterval = z.object({ second: number, seconds: number, value: number }).optional();
const scopePoint = point
  .pick({ second: true, requests: true, errors: true, p50: true, p95: true, p99: true })
  .extend({ seconds: number, max: optional, worstP95: worstInterval, worstErrors: worstInterval });
const history = z.object({ scenario: z.string(), step: z.string().optional(), points: z.array(scopePoint) });

const worker = z.object({
  worker: z.string(),
  state: z.string(),
  users: number,
  sent: number,
  errors: number,
  utilization: number,
  lagMs: number,
});

const view = z.object({
  namespace: z.string(),
  name: z.string(),
  result: z.looseObject({}),
  targetHost: z.string().optional(),
  points: z.array(point),
  histories: z.array(history).optional(),
  timeline: z.object({ endMs: number, sent: number }).optional(),
  plots: z.array(z.object({ name: z.string(), query: z.string(), plot: plot.optional() })).optional(),
  workers: z.array(worker),
});

/** Validates a finished run of any format, and returns it in the current format. */
export function readView(value: unknown, source: string): RunView {
  readFormat(value, RESULT_FORMAT, source);
  const stored = validate(view, value, source);
  return { ...stored, format: RESULT_FORMAT, result: readResult(stored.result, source) };
}

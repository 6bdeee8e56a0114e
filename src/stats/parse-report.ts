import { z } from 'zod';
import { LIMITS } from '../api/limits.js';
import { errorSampleSchema, reasonSchema } from '../api/result/result.js';
import { clip } from '../text/format.js';
import { parseJsonOrNot } from '../text/json.js';
import { HIGHEST_BUCKET, LOWEST_BUCKET } from './histogram.js';
import { MAX_LINE_POINTS, MAX_LINES } from './observed.js';
import { unpackBuckets } from './packed-buckets.js';
import { EXITS, REPORT_FORMAT, WORK_PHASES, WORKER_STATES, type Report } from './report.js';
import { MAX_STEPS } from './tally.js';

const MAX_COUNT = 1e12;
const count = z.int().min(0).max(MAX_COUNT);
const amount = z.number().min(0).max(1e45);
const signed = z.number().min(-1e45).max(1e45);
const runTime = z.number().min(0).max(1e12);
const name = z.string().max(100);

/** A plain loop, because these lists are most of a report and zod would take ten times as long. */
function areBuckets(list: unknown): list is number[] {
  if (!Array.isArray(list) || list.length % 2 !== 0) return false;
  // Counted from the lowest bucket, the first distance too is never negative.
  let bucket = LOWEST_BUCKET;
  for (let i = 0; i < list.length; i += 2) {
    const distance: unknown = list[i];
    const gap = i === 0 && typeof distance === 'number' ? distance - LOWEST_BUCKET : distance;
    const samples: unknown = list[i + 1];
    if (!isCount(gap) || !isCount(samples)) return false;
    bucket += gap;
  }
  return bucket <= HIGHEST_BUCKET;
}

function isCount(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_COUNT;
}

/** Undefined unless they are sound, packed or as a list. */
function bucketsOf(written: unknown): number[] | undefined {
  if (typeof written === 'string') return unpackBuckets(written, MAX_COUNT);
  return areBuckets(written) ? written : undefined;
}

const histogram = z.object({
  min: signed,
  max: signed,
  sum: signed,
  squares: amount,
  buckets: z.preprocess(bucketsOf, z.custom<number[]>(Array.isArray)),
});

const times = histogram.extend({ min: amount, max: amount, sum: amount });

const step = z.object({
  scenario: name,
  name,
  sent: count,
  bytes: count,
  errorsByKind: z.record(z.string().regex(/^\w{1,32}$/), count),
  latency: times,
});

const traceId = z.string().regex(/^[\da-f]{32}$/);

const errorSample = errorSampleSchema
  .extend({ traceId: traceId.optional() })
  .refine((sample) => JSON.stringify(sample).length < 4096);

const slowest = z
  .array(z.object({ scenario: name, step: name, latencyMs: amount, traceId }))
  .max(LIMITS.slowest);

export const seriesKey = z.object({
  name,
  scenario: name.optional(),
  step: name.optional(),
  unit: z.literal('ms').optional(),
  labels: z
    .array(z.tuple([z.string(), z.string()]).readonly())
    .readonly()
    .optional(),
});

/** Beyond the limits, each name may have an `(other)` place, and each place may have `(other)` labels. */
const MAX_SERIES = 2 * (LIMITS.series + LIMITS.seriesNames + 1) + LIMITS.labelSets;

const span = z.object({
  phase: z.enum(WORK_PHASES),
  fromMs: runTime,
  toMs: runTime,
  tailMs: runTime.optional(),
  sending: z.array(count).max(LIMITS.scenarios).optional(),
  level: count.optional(),
  slowest: slowest.optional(),
  steps: z.array(step).max(MAX_STEPS),
  series: z.object({
    histograms: z
      .array(
        z
          .object({ key: seriesKey, value: histogram })
          .refine(({ key, value }) => key.unit !== 'ms' || Math.min(value.min, value.max, value.sum) >= 0),
      )
      .max(MAX_SERIES),
    counters: z.array(z.object({ key: seriesKey, value: count })).max(MAX_SERIES),
  }),
});

const work = z.object({
  second: count,
  throughMs: runTime,
  planMs: runTime,
  active: z.boolean(),
  stalled: z.boolean().optional(),
  users: count,
  busy: count,
  plannedRate: amount.optional(),
  heldRows: count,
  health: z.object({ utilization: amount, cpu: amount, lagMs: amount, latenessMs: amount }),
  errorSamples: z.array(errorSample).max(100),
  spans: z.array(span).max(100),
});

const clause = z.string().transform((text) => clip(text, 400));

const plot = z.object({
  fromSecond: runTime,
  secondsPerPoint: runTime,
  lines: z
    .array(z.object({ label: name, values: z.array(signed.nullable()).max(MAX_LINE_POINTS) }))
    .max(MAX_LINES),
});

const observedQuery = z.object({
  name,
  answer: z.object({ samples: histogram, series: count, coverage: amount.max(1), plot }).optional(),
  doubt: clause.optional(),
  note: clause.optional(),
});

const report = z.object({
  format: z.literal(REPORT_FORMAT),
  worker: z.string().regex(/^(\d{1,4}-\d{1,4}|teardown|observe-\d)$/),
  sequence: count.min(1),
  state: z.enum(WORKER_STATES),
  exit: z.enum(EXITS).optional(),
  failure: z
    .object({ reason: reasonSchema, message: z.string().transform((text) => clip(text, 2000)) })
    .optional(),
  setup: z
    .object({ teardown: z.boolean(), values: z.record(z.string(), z.unknown()).optional() })
    .refine(({ values = {} }) => JSON.stringify(values).length <= LIMITS.setupValueBytes)
    .optional(),
  work: work.optional(),
  observed: z.object({ final: z.boolean(), queries: z.array(observedQuery).max(LIMITS.queries) }).optional(),
  unlogged: count.optional(),
}) satisfies z.ZodType<Report>;

/** Compiled, since an aggregator checks thousands a second. */
const compiledReport = z.compile(report, { strict: true });

/** Workers run users' code, so nothing that they send is trusted. Undefined for a malformed report. */
export function parseReport(json: string): Report | undefined {
  return compiledReport.safeParse(parseJsonOrNot(json)).data;
}

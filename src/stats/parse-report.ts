import { z } from 'zod';
import { LIMITS } from '../api/limits.js';
import { errorSampleSchema, reasonSchema } from '../api/result/result.js';
import { MAX_LEVELS } from '../api/workload/search.js';
import { clip } from '../text/format.js';
import { tryParseJson } from '../text/json.js';
import { HIGHEST_BUCKET, LOWEST_BUCKET } from './histogram.js';
import { unpackBuckets } from './packed-buckets.js';
import { hasValidPlaces, MAX_PLACED_ENTRIES } from './placement.js';
import {
  EXITS,
  MAX_LINE_POINTS,
  MAX_LINES,
  MAX_REPORTED_ERRORS,
  REPORT_FORMAT,
  WORK_PHASES,
  WORKER_STATES,
} from './report.js';

const LARGE_REPORT_LENGTH = 64 * 1024;
const MAX_COUNT = 1e12;
const count = z.int().min(0).max(MAX_COUNT);
const amount = z.number().min(0).max(1e45);
const signed = z.number().min(-1e45).max(1e45);
const runTime = z.number().min(0).max(1e12);
const name = z.string().max(100);

/**
 * Validates a bucket list with a plain loop. These lists are most of a report, and zod would take ten times as long.
 */
function areBuckets(list: unknown): list is number[] {
  if (!Array.isArray(list) || list.length % 2 !== 0) return false;
  // The first distance is measured from the lowest bucket, so that it is never negative either.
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

/** Parses buckets that are packed or in a list. Returns undefined if they are invalid. */
function parseBuckets(written: unknown): number[] | undefined {
  if (typeof written === 'string') return unpackBuckets(written, MAX_COUNT);
  return areBuckets(written) ? written : undefined;
}

const histogram = z.object({
  min: signed,
  max: signed,
  sum: signed,
  squares: amount,
  buckets: z.preprocess(parseBuckets, z.custom<number[]>(Array.isArray)),
  latest: z.object({ at: amount, value: signed }).optional(),
});

const times = histogram.extend({ min: amount, max: amount, sum: amount });

const LABEL = /^(?!__proto__$)\w{1,32}$/;

/** Validates a step's errors with a plain loop. They are usually empty, and a zod record is slow even then. */
function areCountsByLabel(value: unknown): value is Record<string, number> {
  if (typeof value !== 'object' || !value || Array.isArray(value)) return false;
  for (const label in value) if (!LABEL.test(label) || !isCount(Reflect.get(value, label))) return false;
  return true;
}

const step = z.object({
  scenario: name,
  name,
  sent: count,
  bytes: count,
  bytesSent: count.optional(),
  statuses: z.array(z.tuple([z.string().regex(LABEL), count])).optional(),
  errorsByKind: z.custom<Record<string, number>>(areCountsByLabel),
  latency: times,
  failed: z.object({ latency: times, successMin: amount, successMax: amount }).optional(),
});

const traceId = z.string().regex(/^[\da-f]{32}$/);

/** A sample of the errors of one step and kind that have the same `id`, which is a fingerprint of their text. */
export const countedError = errorSampleSchema.extend({ id: z.int(), count: z.number() });

const errorSample = countedError
  .extend({ count: count.min(1), atMs: runTime.optional(), traceId: traceId.optional() })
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

const second = z.int().min(0).max(1e9);

/** One part of a span: its seconds of plan time, and how many entries of each of the span's lists it has. */
const place = z.object({
  startSecond: second,
  endSecond: second,
  steps: count,
  histograms: count,
  counters: count,
});

/** The work that ended during a continuous part of one phase. `fromMs` and `toMs` are in plan time. */
const span = z.object({
  phase: z.enum(WORK_PHASES),
  fromMs: runTime,
  toMs: runTime,
  /** In a drain, the run time from its start to the last sample that has ended in it. */
  tailMs: runTime.optional(),
  /** In a run with several workloads, the indexes of the workloads that had begun and not ended. */
  sending: z.array(count).max(LIMITS.scenarios).optional(),
  /** In a search, the level that this span counts toward. */
  level: count.optional(),
  /** The slowest of the requests whose traces are sampled. */
  slowest: slowest.optional(),
  /** Read it with `placeSamples`. If it is absent, every sample is in the second in which the span began. */
  places: z.array(place).max(MAX_PLACED_ENTRIES).optional(),
  /** A step or a series has an entry for each part in which it has samples. */
  steps: z.array(step).max(MAX_PLACED_ENTRIES),
  series: z.object({
    histograms: z
      .array(
        z
          .object({ key: seriesKey, value: histogram })
          .refine(({ key, value }) => key.unit !== 'ms' || Math.min(value.min, value.max, value.sum) >= 0),
      )
      .max(MAX_PLACED_ENTRIES),
    counters: z.array(z.object({ key: seriesKey, value: count })).max(MAX_PLACED_ENTRIES),
  }),
});

/** How busy a worker's thread was. */
const health = z.object({
  /** The fraction of time that the event loop was not idle. */
  utilization: amount,
  /** Cores used. */
  cpu: amount,
  /** How long an event arriving at a random moment waited for the loop. */
  lagMs: amount,
  /** The mean delay from when an iteration was due to when it started. */
  latenessMs: amount,
});

/** What one worker did in about one second. A request is reported in the second in which it ended. */
const work = z.object({
  /** The second of run time in which this work began. */
  second: count,
  /** The run time at which this work ended. */
  throughMs: runTime,
  /** The plan time at which this work ended. */
  planMs: runTime,
  /** Whether the worker was meant to be sending from start to end. */
  active: z.boolean(),
  /** Whether its users were kept waiting for `unique` rows. */
  stalled: z.boolean().optional(),
  users: count,
  /** The users at the end, except the idle users of an open load. */
  activeUsers: count.optional(),
  /** The iterations that were running at the end. In a search, this excludes those of earlier levels. */
  busy: count,
  /** In an open load, the planned iterations per second of the entire fleet. */
  plannedRate: amount.optional(),
  /** `unique` rows leased and not yet used. */
  heldRows: count,
  health,
  errorSamples: z.array(errorSample).max(MAX_REPORTED_ERRORS),
  /** The spans, in order. There is more than one if the phase changed. */
  spans: z.array(span.refine(hasValidPlaces)).max(100),
});

const clause = z.string().transform((text) => clip(text, 400));

/** A few of a query's series, for a chart. Times are in seconds of run time. */
const plot = z.object({
  fromSecond: runTime,
  secondsPerPoint: runTime,
  lines: z
    .array(z.object({ label: name, values: z.array(signed.nullable()).max(MAX_LINE_POINTS) }))
    .max(MAX_LINES),
});

/** A summary of a query's values at each time at which it was evaluated. `fromMs` is in run time. */
export const queryCourse = z.object({
  fromMs: z.number().min(-1e12).max(1e12),
  stepMs: runTime.min(1),
  points: z
    .array(
      z.object({
        /** The number of values, and their minimum, mean and maximum. */
        values: z.tuple([count, signed, signed, signed]).optional(),
        /** Whether a value, a target or a series was missing. */
        incomplete: z.literal(true).optional(),
      }),
    )
    .max(LIMITS.timesPerQuery + 2),
});

/** The result of a query. */
const answer = z.object({
  /** Every value of every series. */
  samples: histogram,
  series: count,
  /** The fraction of the load during which the query had a value and none of its targets or series was missing. */
  coverage: amount.max(1),
  plot,
  /** Sent only if a threshold judges the query over time. */
  course: queryCourse.optional(),
  /** In a search, the mean value during each level. A search can repeat a few levels after the last new rate. */
  levelMeans: z
    .array(signed.nullable())
    .max(2 * MAX_LEVELS)
    .optional(),
});

/** `doubt` and `note` are clauses, without the query's name before them or a period after them. */
const observedQuery = z.object({
  name,
  /** Absent if Prometheus returned no result. */
  answer: answer.optional(),
  /** Why no threshold on the query can hold, and what to do about it. */
  doubt: clause.optional(),
  /** Describes excluded data, if there was too little of it to set `doubt`. */
  note: clause.optional(),
});

/** The results of the `observe` queries, from the end of the warm-up. Each report of them replaces the previous one. */
const observed = z.object({
  /** Whether the results extend to the last scrape, rather than to some moment during the load. */
  final: z.boolean(),
  queries: z.array(observedQuery).max(LIMITS.queries),
});

/** The setup state, sent by the single worker that runs `startWhen` and `setupRun`. */
const setup = z
  .object({
    /** Whether `teardownRun` must be run. Sent before `setupRun` begins. */
    teardown: z.boolean(),
    /** The value that each scenario's `setupRun` returned. Sent when they have all returned. */
    values: z.record(z.string(), z.unknown()).optional(),
    /** The part of `values` that `teardownRun` gets if `setupRun` does not finish. It is sent while `setupRun` runs. */
    partial: z.record(z.string(), z.unknown()).optional(),
  })
  .refine(({ values = {}, partial = {} }) =>
    [values, partial].every((one) => Buffer.byteLength(JSON.stringify(one)) <= LIMITS.setupValueBytes),
  );

/** One entry of a run's log. The report whose state is `done` is its worker's last. */
const report = z.object({
  format: z.literal(REPORT_FORMAT),
  /** The slot and the incarnation, such as `3-0`. */
  worker: z.string().regex(/^(\d{1,4}-\d{1,4}|teardown|observe-\d)$/),
  /** The report's number. Each worker counts from 1. */
  sequence: count.min(1),
  state: z.enum(WORKER_STATES),
  exit: z.enum(EXITS).optional(),
  failure: z
    .object({ reason: reasonSchema, message: z.string().transform((text) => clip(text, 2000)) })
    .optional(),
  setup: setup.optional(),
  work: work.optional(),
  observed: observed.optional(),
  /** Lines that the per-request log has dropped, since the worker began. */
  unlogged: count.optional(),
});

export type ReportSpan = z.output<typeof span>;
export type CountedError = z.output<typeof countedError>;
export type Health = z.output<typeof health>;
export type ReportedWork = z.output<typeof work>;
export type Plot = z.output<typeof plot>;
export type QueryCourse = z.output<typeof queryCourse>;
export type ObservedQuery = z.output<typeof observedQuery>;
export type ObservedQueries = z.output<typeof observed>;
export type Setup = z.output<typeof setup>;
export type Report = z.output<typeof report>;

/** The schema is compiled, because an aggregator validates thousands of reports a second. */
const compiledReport = z.compile(report, { strict: true });

/**
 * Parses and validates a report, or returns undefined if it is malformed. Workers run user code, so their reports are
 * not trusted.
 */
export function parseReport(json: string): Report | undefined {
  const value = tryParseJson(json);
  // Parsing collects every issue, which in a large report can be millions. Validating stops at the first.
  if (json.length > LARGE_REPORT_LENGTH && !z.validate(compiledReport, value)) return undefined;
  return compiledReport.safeParse(value).data;
}

import { z } from 'zod';
import { parseJsonOrNot } from '../text/json.js';
import { LIMITS } from '../api/spec/limits.js';
import { errorSampleSchema, reasonSchema } from '../api/result/result.js';
import { clip } from '../text/format.js';
import { BUCKETS } from './histogram.js';
import { REPORT_FORMAT, type Report } from './report.js';

const count = z.int().min(0).max(1e12);
const amount = z.number().min(0).max(1e30);
const runTime = z.number().min(0).max(1e12);
const name = z.string().max(100);

/** A plain loop, because these lists are most of a report and zod would take ten times as long. */
function areBuckets(list: unknown): list is number[] {
  if (!Array.isArray(list) || list.length % 2 !== 0) return false;
  let bucket = 0;
  for (let i = 0; i < list.length; i += 2) {
    const gap: unknown = list[i];
    const samples: unknown = list[i + 1];
    if (!isCount(gap) || !isCount(samples)) return false;
    bucket += gap;
  }
  return bucket < BUCKETS;
}

function isCount(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= 1e12;
}

const histogram = z.object({
  min: amount,
  max: amount,
  sum: amount,
  squares: amount,
  buckets: z.custom<number[]>(areBuckets),
});

const step = z.object({
  scenario: name,
  name,
  sent: count,
  bytes: count,
  errorsByKind: z.record(z.string().regex(/^[a-z0-9_]{1,32}$/), count),
  latency: histogram,
});

const errorSample = errorSampleSchema.refine((sample) => JSON.stringify(sample).length < 4096);

const work = z.object({
  second: count,
  throughMs: runTime,
  planMs: runTime,
  active: z.boolean(),
  warm: z.boolean(),
  level: count.optional(),
  stalled: z.boolean().optional(),
  users: count,
  busy: count,
  plannedRate: amount.optional(),
  heldRows: count,
  steps: z.array(step).max(LIMITS.stepNames + 1),
  iterations: z.object({ started: count, failed: count, duration: histogram }),
  dropped: count,
  droppedByGenerator: count,
  health: z.object({ utilization: amount, cpu: amount, lagMs: amount, latenessMs: amount }),
  errorSamples: z.array(errorSample).max(100),
});

const report = z.object({
  format: z.literal(REPORT_FORMAT),
  worker: z.string().regex(/^(\d{1,4}-\d{1,4}|teardown)$/),
  sequence: count.min(1),
  state: z.enum(['preparing', 'ready', 'leaving', 'done']),
  exit: z.enum(['finished', 'exhausted', 'left', 'cutOff', 'failed']).optional(),
  failure: z
    .object({ reason: reasonSchema, message: z.string().transform((text) => clip(text, 2000)) })
    .optional(),
  setup: z
    .object({ teardown: z.boolean(), values: z.record(z.string(), z.unknown()).optional() })
    .refine(({ values = {} }) => JSON.stringify(values).length <= LIMITS.setupValueBytes)
    .optional(),
  work: work.optional(),
  unlogged: count.optional(),
}) satisfies z.ZodType<Report>;

/** Workers run users' code, so nothing that they send is trusted. Undefined for a malformed report. */
export function parseReport(json: string): Report | undefined {
  return report.safeParse(parseJsonOrNot(json)).data;
}

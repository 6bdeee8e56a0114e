// The schemas of a run's measurements: for the entire run, and for each step, scenario, flow, check and series.
import { z } from 'zod';

const ms = z.number().optional();

export const latency = z.object({
  min: ms,
  mean: ms,
  stdDev: ms,
  p50: ms,
  p90: ms,
  p95: ms,
  p99: ms,
  p999: ms,
  max: ms,
});

export const counts = {
  sent: z.int().describe('The number of requests attempted, including failed requests and `measure` calls.'),
  errors: z.int().describe('The number of attempts that failed.'),
  bytes: z.int().describe('The total size of the response bodies, before decompression.'),
  bytesSent: z.int().optional().describe('The total size of the request bodies.'),
  statuses: z
    .record(z.string(), z.int())
    .optional()
    .describe('The number of responses with each status, whether it was expected or not.'),
  latencyMs: latency.describe(
    'Latency statistics from merged histograms, accurate to within 0.5%. Empty if there are no samples.',
  ),
  errorsByKind: z
    .record(z.string(), z.int())
    .describe('The number of errors of each kind, such as timeout or http_503.'),
};

export const step = z.object({
  name: z.string(),
  scenario: z.string(),
  ...counts,
  skipped: z
    .int()
    .optional()
    .describe('How often the step was skipped, by `when` or for lack of a variable.'),
});

const place = {
  name: z.string(),
  scenario: z.string().optional().describe('The scenario. Absent in the entry for the entire run.'),
  step: z.string().optional(),
};

export const series = z.object({
  ...place,
  unit: z.literal('ms').optional().describe('The unit of the values. Absent for a plain number.'),
  count: z.int(),
  sum: z.number(),
  ...latency.shape,
});

export const counter = z.object({ ...place, value: z.int() });

export const iterations = z.object({ started: z.int(), failed: z.int(), durationMs: latency });

export const scenario = z.object({
  name: z.string(),
  sent: z.int(),
  errors: z.int(),
  latencyMs: latency,
  iterations,
  dropped: z.int(),
});

export const flow = z.object({
  name: z.string(),
  count: z.int().describe('How many times the flow completed or failed.'),
  failed: z.int(),
  durationMs: latency.describe('The duration of the flow, including think times.'),
});

export const check = z.object({ name: z.string(), passed: z.int(), failed: z.int() });

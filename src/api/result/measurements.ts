// The shapes of what a run measured: for the whole run, and for each step, scenario, flow, check and series.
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
  sent: z.int().describe('Requests attempted, failed ones too, and `measure` calls.'),
  errors: z.int().describe('Those that failed.'),
  bytes: z.int().describe('Response bodies as they arrived, before decompression.'),
  latencyMs: latency.describe('From merged histograms, to within 0.5%. Empty with no samples.'),
  errorsByKind: z.record(z.string(), z.int()).describe('Errors by kind, such as timeout or http_503.'),
};

export const step = z.object({ name: z.string(), scenario: z.string(), ...counts });

const place = {
  name: z.string(),
  scenario: z.string().optional().describe('Absent in the entry for the whole run.'),
  step: z.string().optional(),
};

export const series = z.object({
  ...place,
  unit: z.literal('ms').optional().describe('Absent for a plain number.'),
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
  count: z.int().describe('How often it ran to its end or to an error.'),
  failed: z.int(),
  durationMs: latency.describe('Think times included.'),
});

export const check = z.object({ name: z.string(), passed: z.int(), failed: z.int() });

// The part of a result that only the run of a k6 script has.
import { z } from 'zod';

export const k6MetricType = z.enum(['counter', 'gauge', 'rate', 'trend']);

const metric = z.object({
  name: z.string().describe('The name of the metric, with the tags of a sub-metric.'),
  type: k6MetricType,
  contains: z.enum(['default', 'time', 'data']),
  values: z.record(z.string(), z.number()).describe("The statistics, under k6's names."),
  thresholds: z
    .array(z.object({ source: z.string(), ok: z.boolean() }))
    .describe('Each threshold on the metric. `ok` is true only if it held.'),
});

const check = z.object({
  group: z.string().describe('The path of the group, such as `::shop::cart`. Empty outside any group.'),
  name: z.string(),
  passes: z.number(),
  fails: z.number(),
});

export const k6Result = z.object({
  metrics: z.array(metric).describe('Each metric that has samples or is named in `options.thresholds`.'),
  groups: z.array(z.string()).describe('The path of each group.'),
  checks: z.array(check).describe('The counts of each check in each group.'),
  summaryTrendStats: z.array(z.string()),
  summaryTimeUnit: z.string().optional(),
});

export type K6MetricType = z.output<typeof k6MetricType>;
export type K6MetricResult = z.output<typeof metric>;
export type K6CheckResult = z.output<typeof check>;
export type K6Result = z.output<typeof k6Result>;

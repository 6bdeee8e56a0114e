import { z } from 'zod';
import { tryParseJson } from '../text/json.js';
import { PrometheusError } from './error.js';
import type { Grid } from './grid.js';

export interface Series {
  labels: Record<string, string>;
  /** One element for each time of the grid. */
  values: (number | undefined)[];
}

/** The result of a range query. */
export interface Matrix {
  series: Series[];
  warnings: string[];
}

/** An HTTP response from the Prometheus API, or from a proxy in front of it. */
export interface ApiResponse {
  status: number;
  text: string;
}

const sample = z.tuple([z.number(), z.string()]);
const vectorOfOne = z.tuple([z.object({ value: sample })]).transform(([{ value }]) => value);
const instant = z.object({ data: z.object({ result: z.union([sample, vectorOfOne]) }) });
const refusal = z.object({ error: z.string() });
const matrix = z.object({
  data: z.object({
    resultType: z.literal('matrix'),
    result: z.array(
      z.object({
        metric: z.record(z.string(), z.string()),
        values: z.array(sample).optional(),
        histograms: z.unknown().optional(),
      }),
    ),
  }),
  warnings: z.array(z.string()).nullish(),
  /** A VictoriaMetrics cluster sets this instead of a warning. */
  isPartial: z.boolean().optional(),
});

const INFINITIES: Record<string, number | undefined> = { '+Inf': Infinity, '-Inf': -Infinity };

function read<T>({ status, text }: ApiResponse, schema: z.ZodType<T>): T {
  const json = tryParseJson(text);
  const parsed = status === 200 ? schema.safeParse(json).data : undefined;
  if (parsed) return parsed;
  const said = refusal.safeParse(json).data?.error;
  const responded = `Prometheus responded with ${status}${said === undefined ? '' : `: ${said}`}`;
  if (status >= 500 || status === 429) throw new PrometheusError('PrometheusUnavailable', responded);
  if (status === 401 || status === 403)
    throw new PrometheusError('InvalidInput', `${responded}. Check the credentials in its url or headers`);
  throw new PrometheusError(
    'InvalidInput',
    said === undefined
      ? `the response (status ${status}) is not from the Prometheus API: set url to the base URL that serves /api/v1/query`
      : `Prometheus rejected the query: ${said}`,
  );
}

/**
 * Reads the result of `time()`. The sample's timestamp is the server's time. VictoriaMetrics evaluates the query
 * earlier, by its latency offset, and hides newer data. `lagMs` is that offset. Throws a PrometheusError, as
 * `readMatrix` does.
 */
export function readTime(response: ApiResponse): { nowMs: number; lagMs: number } {
  const [seconds, evaluatedAt] = read(response, instant).data.result;
  return {
    nowMs: seconds * 1000,
    lagMs: Math.max(0, Math.round((seconds - Number(evaluatedAt)) * 1000) || 0),
  };
}

export function readMatrix(
  response: ApiResponse,
  { fromMs, stepMs, times }: Grid,
  maxSeries: number,
): Matrix {
  const { data, warnings, isPartial } = read(response, matrix);
  if (data.result.length > maxSeries) {
    throw new PrometheusError(
      'InvalidInput',
      `the query returns ${data.result.length} series, over the limit of ${maxSeries}: use sum() or max()`,
    );
  }
  if (data.result.some(({ histograms }) => histograms !== undefined))
    throw new PrometheusError(
      'InvalidInput',
      'the query returns histograms, not numbers: use histogram_quantile()',
    );
  const series = data.result.map(({ metric, values: samples = [] }) => {
    const values = new Array<number | undefined>(times).fill(undefined);
    for (const [seconds, text] of samples) {
      const index = Math.round((seconds * 1000 - fromMs) / stepMs);
      if (index >= 0 && index < times) values[index] = INFINITIES[text] ?? Number(text);
    }
    return { labels: metric, values };
  });
  // Some versions of Prometheus list style hints with the warnings. Only the text distinguishes the two.
  const serious = (warnings ?? []).filter((warning) => !warning.startsWith('PromQL info'));
  return { series, warnings: isPartial ? [...serious, 'the result is partial'] : serious };
}

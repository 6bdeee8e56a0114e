import { z } from 'zod';
import { LIMITS } from '../../api/spec/limits.js';
import { parseJsonOrNot } from '../../text/json.js';
import { PrometheusError } from './error.js';
import type { Grid } from './grid.js';

/** The answer to a range query. */
export interface Matrix {
  /** `values` has a place for each time of the grid. */
  series: { labels: Record<string, string>; values: (number | undefined)[] }[];
  warnings: string[];
}

/** An HTTP answer of Prometheus's API, or of whatever stands before it. */
export interface ApiAnswer {
  status: number;
  text: string;
}

const sample = z.tuple([z.number(), z.string()]);
const scalar = z.object({ data: z.object({ result: sample }) });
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
});

const INFINITIES: Record<string, number | undefined> = { '+Inf': Infinity, '-Inf': -Infinity };

function read<T>({ status, text }: ApiAnswer, schema: z.ZodType<T>): T {
  const json = parseJsonOrNot(text);
  const parsed = status === 200 ? schema.safeParse(json).data : undefined;
  if (parsed) return parsed;
  const said = refusal.safeParse(json).data?.error;
  const answered = `Prometheus answered ${status}${said === undefined ? '' : `: ${said}`}`;
  if (status >= 500 || status === 429) throw new PrometheusError('PrometheusUnavailable', answered);
  if (status === 401 || status === 403)
    throw new PrometheusError('InvalidInput', `${answered}. Check the credentials in its url or headers`);
  throw new PrometheusError(
    'InvalidInput',
    said === undefined
      ? `the answer, a ${status}, is not of Prometheus's API: give the url that /api/v1/query is under`
      : `Prometheus refused it: ${said}`,
  );
}

/** Throws a PrometheusError, as does `readMatrix`. */
export function readScalar(answer: ApiAnswer): number {
  return Number(read(answer, scalar).data.result[1]);
}

export function readMatrix(answer: ApiAnswer, { fromMs, stepMs, times }: Grid): Matrix {
  const { data, warnings } = read(answer, matrix);
  if (data.result.length > LIMITS.seriesPerQuery) {
    throw new PrometheusError(
      'InvalidInput',
      `it gives ${data.result.length} series, over the limit of ${LIMITS.seriesPerQuery}: use sum() or max()`,
    );
  }
  if (data.result.some(({ histograms }) => histograms !== undefined))
    throw new PrometheusError('InvalidInput', 'it gives histograms, not numbers: use histogram_quantile()');
  const series = data.result.map(({ metric, values: samples = [] }) => {
    const values = new Array<number | undefined>(times).fill(undefined);
    // A cache before Prometheus may move the times to multiples of the step.
    for (const [seconds, text] of samples) {
      const index = Math.round((seconds * 1000 - fromMs) / stepMs);
      if (index >= 0 && index < times) values[index] = INFINITIES[text] ?? Number(text);
    }
    return { labels: metric, values };
  });
  // Some versions list their hints on style with the warnings.
  return { series, warnings: (warnings ?? []).filter((warning) => !warning.startsWith('PromQL info')) };
}

import { formatK6Values } from '../api/k6/format.js';
import type { K6MetricResult } from '../api/result/k6.js';
import type { Result } from '../api/result/result.js';
import type { ReportTable } from './figures.js';

/** The metrics that break the time of a request into parts. */
const REQUEST_PART = /^http_req_(?:blocked|connecting|tls_handshaking|sending|waiting|receiving)$/;

function buildTable(
  { k6 }: Result,
  title: string,
  isShown: (metric: K6MetricResult) => boolean,
): ReportTable {
  const rows = k6?.metrics
    .filter(isShown)
    .map((metric) => [metric.name, formatK6Values(metric, k6).join(', ')]);
  return { header: [title, 'values'], rows: rows ?? [], words: [0, 1] };
}

/** Lists the metrics of a k6 script, except the parts of a request. */
export function buildK6MetricsTable(result: Result): ReportTable {
  return buildTable(result, 'metric', ({ name }) => !REQUEST_PART.test(name));
}

export function buildK6TimingsTable(result: Result): ReportTable {
  return buildTable(result, 'timing', ({ name }) => REQUEST_PART.test(name));
}

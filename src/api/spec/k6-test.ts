// What Onrush has read from a k6 script. It is derived by `api/k6`, and is never written in a manifest.
import type { Threshold } from '../grammar/threshold.js';
import type { K6MetricType } from '../result/k6.js';

export type Tags = Readonly<Record<string, string>>;

/** A metric, or a sub-metric: the samples of a metric that have certain tags. */
export interface K6Metric {
  /** The name as the script writes it, such as `http_req_duration{status:200}`. */
  name: string;
  /** The name without the tags. */
  parent: string;
  type: K6MetricType;
  isTime: boolean;
  /** The tags that a sample must have. Empty for a whole metric. */
  selector: [tag: string, value: string][];
  /** Whether `options.thresholds`, or a threshold or exit condition of the spec, names the metric. */
  isJudged: boolean;
  /** The series that holds the samples. */
  key: { name: string; step?: string; unit?: 'ms' };
}

export interface K6Scenario {
  name: string;
  /** The name of the k6 executor, or `onrush` if `spec.load` gives the load. */
  executor: string;
  /** The name of the exported function that runs one iteration. */
  exec: string;
  env: Tags;
  /** The scenario's own tags. */
  tags: Tags;
}

/** The options that apply while the script runs, with their defaults. */
export interface K6Options {
  batch: number;
  batchPerHost: number;
  blockHostnames: string[];
  discardResponseBodies: boolean;
  hosts: Tags;
  maxRedirects: number;
  noCookiesReset: boolean;
  noVUConnectionReuse: boolean;
  throw: boolean;
  userAgent?: string;
  tags: Tags;
  setupTimeoutMs: number;
  teardownTimeoutMs: number;
  handleSummaryTimeoutMs: number;
  summaryTrendStats: string[];
  summaryTimeUnit?: 's' | 'ms' | 'us';
}

export interface K6Test {
  /** One entry for each of the spec's `scenarios`, which hold the loads. */
  scenarios: K6Scenario[];
  /** The names of the functions that the script exports. */
  exports: string[];
  options: K6Options;
  metrics: K6Metric[];
  thresholds: Threshold[];
  /** Sentences about the options that have no effect. */
  warnings: string[];
}

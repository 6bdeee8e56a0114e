// k6's metrics, and the series in which their samples are kept.
import { refuse } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import { LIMITS } from '../limits.js';
import type { K6MetricType } from '../result/k6.js';
import { findRecordNameProblem } from '../result/series-names.js';
import type { K6Metric } from '../spec/k6-test.js';
import type { DeclaredMetric } from './inspection.js';

/** The type of each built-in metric. Every built-in trend contains times. */
export const BUILT_IN_METRICS = {
  checks: 'rate',
  data_received: 'counter',
  data_sent: 'counter',
  dropped_iterations: 'counter',
  group_duration: 'trend',
  http_req_blocked: 'trend',
  http_req_connecting: 'trend',
  http_req_duration: 'trend',
  http_req_failed: 'rate',
  http_req_receiving: 'trend',
  http_req_sending: 'trend',
  http_req_tls_handshaking: 'trend',
  http_req_waiting: 'trend',
  http_reqs: 'counter',
  iteration_duration: 'trend',
  iterations: 'counter',
  vus: 'gauge',
  vus_max: 'gauge',
  ws_connecting: 'trend',
  ws_msgs_received: 'counter',
  ws_msgs_sent: 'counter',
  ws_ping: 'trend',
  ws_session_duration: 'trend',
  ws_sessions: 'counter',
} as const satisfies Record<string, K6MetricType>;

export type BuiltInMetric = keyof typeof BUILT_IN_METRICS;

export function isBuiltInMetric(name: string): name is BuiltInMetric {
  return Object.hasOwn(BUILT_IN_METRICS, name);
}

/** The internal series of a k6 run. Each is a histogram. */
export const K6_SERIES = {
  /** The sub-metrics, and the metrics that cannot have a series of their own name. The `step` tells them apart. */
  metric: 'k6.metric',
  /** The samples of a Trend again, divided at the limits on its percentiles. */
  range: 'k6.range',
  /** A 1 or a 0 for each check that passed or failed, with the labels `group`, `check` and `covered`. */
  check: 'k6.check',
  /** A sample for each run of a group, with the label `group`. */
  group: 'k6.group',
  /** A 1 or a 0 for each request that failed or succeeded, and that a threshold on failures covers. */
  covered: 'k6.covered',
  /** A 1 for each iteration that threw, by scenario. */
  thrown: 'k6.thrown',
} as const;

/** The sub-metric that k6 always shows. */
export const EXPECTED_DURATION = 'http_req_duration{expected_response:true}';

/** Matches one `tag:value` of a selector. A comma belongs to the value if it is quoted, or if no tag follows it. */
const SELECTOR_PART = /([^:,]+):(\s*"[^"]*"\s*|\s*'[^']*'\s*|.*?)(?:,\s*$|,(?=[^:,]+:)|$)/gsy;

function unquote(text: string): string {
  return text.trim().replace(/^(["'])(.*)\1$/s, '$2');
}

function parseSelector(text: string): K6Metric['selector'] {
  const parts = [...text.matchAll(SELECTOR_PART)];
  if (parts.length === 0 || parts.map(([part]) => part).join('') !== text)
    refuse('write the tags like {status:200} or {method:GET,name:login}');
  return parts.map(([, tag = '', value = '']) => [unquote(tag), unquote(value)]);
}

/** The metrics of one script. Each has its own series. */
export class MetricCatalog {
  private readonly byName = new Map<string, K6Metric>();
  private ownSeries = 0;

  /** `reserved` lists the series names that the spec already uses. */
  constructor(private readonly reserved: readonly string[]) {
    for (const [name, type] of Object.entries(BUILT_IN_METRICS))
      this.declare({ name, type, isTime: type === 'trend' });
    this.select(EXPECTED_DURATION);
  }

  get metrics(): K6Metric[] {
    return [...this.byName.values()];
  }

  /** Adds a metric. Declaring a metric again with the same type has no effect, as in k6. */
  declare({ name, type, isTime }: DeclaredMetric): void {
    const known = this.byName.get(name);
    if (known && known.type !== type)
      refuse(
        `The metric "${name}" is already a ${known.type}, so it cannot be a ${type}: choose another name`,
      );
    if (known) return;
    const key = this.chooseKey(name);
    this.byName.set(name, { name, parent: name, type, isTime, selector: [], key, isJudged: false });
  }

  /**
   * Returns the metric that a key of `options.thresholds` names, and adds it if it is a sub-metric. `unmasked` is the
   * key with its secrets.
   */
  select(name: string, unmasked = name): K6Metric {
    const known = this.byName.get(name);
    if (known) return known;
    const [, written = name, tags] = /^([^{]*)\{(.*)\}\s*$/s.exec(unmasked) ?? [];
    const parent = this.byName.get(written.trim()) ?? this.refuseUnknown(written);
    const selector = parseSelector(tags ?? '');
    const metric = { ...parent, name, selector, key: this.createInternalKey() };
    this.byName.set(name, metric);
    return metric;
  }

  private refuseUnknown(name: string): never {
    if (name.includes('{')) refuse('the tags have no closing "}": add it');
    const hint = didYouMean(name, [...new Set(this.metrics.map(({ parent }) => parent))]);
    refuse(`no metric is named "${name}".${hint || ' Create it in the init code, or remove the threshold'}`);
  }

  /**
   * Gives a metric the series of its own name where possible, so that `spec.thresholds`, baselines and Prometheus can
   * use it.
   */
  private chooseKey(name: string): K6Metric['key'] {
    const isTaken = findRecordNameProblem(name) !== undefined || this.reserved.includes(name);
    if (isTaken) return this.createInternalKey();
    if (isBuiltInMetric(name)) return BUILT_IN_METRICS[name] === 'trend' ? { name, unit: 'ms' } : { name };
    return this.ownSeries++ < LIMITS.k6MetricsWithSeries ? { name } : this.createInternalKey();
  }

  private createInternalKey(): K6Metric['key'] {
    return { name: K6_SERIES.metric, step: `#${this.byName.size}` };
  }
}

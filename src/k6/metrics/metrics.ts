import { coversFailures } from '../../api/k6/coverage.js';
import { K6_SERIES, type BuiltInMetric } from '../../api/k6/metrics.js';
import { listCuts } from '../../api/k6/ranges.js';
import type { K6Scenario, K6Test, Tags } from '../../api/spec/k6-test.js';
import type { WorkerContext } from '../../engine/users/context.js';
import type { Histogram } from '../../stats/histogram.js';
import { Groups } from './groups.js';
import { K6IterationCounts } from './iterations.js';
import { Metric, type SampleContext } from './metric.js';

/** The timings of one HTTP request in milliseconds, as in a response's `timings`. */
export interface RequestTimings {
  blocked: number;
  connecting: number;
  tls_handshaking: number;
  sending: number;
  waiting: number;
  receiving: number;
  duration: number;
}

export interface RequestOutcome {
  timings: RequestTimings;
  /** Undefined if the response callback is null, so that the request is neither expected nor failed. */
  failed: boolean | undefined;
  bytesSent: number;
  bytesReceived: number;
}

/** Records everything that a script measures on one worker. */
export class K6Metrics {
  readonly builtIn: Readonly<Record<BuiltInMetric, Metric>>;
  private readonly byName = new Map<string, Metric>();
  private readonly groups: Groups;
  private readonly covered: Histogram;

  constructor(
    private readonly test: K6Test,
    private readonly shared: Pick<WorkerContext, 'recorder' | 'series'>,
  ) {
    const { recorder } = shared;
    const parts = test.metrics.map((metric) => {
      const thresholds = test.thresholds.filter(({ k6 }) => k6?.metric === metric.name);
      return { ...metric, coversFailures: thresholds.some(coversFailures), cuts: listCuts(thresholds) };
    });
    for (const metric of test.metrics.filter(({ name, parent }) => name === parent)) {
      const own = parts.filter(({ parent }) => parent === metric.name);
      this.byName.set(metric.name, new Metric(metric, own, recorder));
    }
    // The test lists every built-in metric.
    this.builtIn = Object.fromEntries(this.byName) as Record<BuiltInMetric, Metric>;
    this.groups = new Groups(shared);
    this.covered = recorder.tally.series.histogram({ name: K6_SERIES.covered });
  }

  /** Returns a metric that the init code created when the script was inspected. */
  find(name: string): Metric | undefined {
    return this.byName.get(name);
  }

  /** Returns the tags that a VU begins with, in a scenario or a hook. */
  buildTags(owner: K6Scenario | 'setup' | 'teardown' | 'handleSummary'): Tags {
    const { tags } = this.test.options;
    return typeof owner === 'string'
      ? { ...tags, group: `::${owner}` }
      : { ...tags, scenario: owner.name, group: '', ...owner.tags };
  }

  createIterationCounts(scenario: K6Scenario): K6IterationCounts {
    return new K6IterationCounts(scenario.name, this.shared.recorder, this.builtIn, this.buildTags(scenario));
  }

  /** Records one HTTP request, or one hop of a redirect, that has just ended and was not interrupted. */
  recordRequest({ timings, failed, bytesSent, bytesReceived }: RequestOutcome, context: SampleContext): void {
    const { builtIn } = this;
    const spanMs = timings.blocked + timings.duration;
    builtIn.http_reqs.add(1, context);
    builtIn.http_req_duration.addTime(timings.duration, context, spanMs);
    builtIn.http_req_blocked.addTime(timings.blocked, context, spanMs);
    builtIn.http_req_connecting.addTime(timings.connecting, context, spanMs);
    builtIn.http_req_tls_handshaking.addTime(timings.tls_handshaking, context, spanMs);
    builtIn.http_req_sending.addTime(timings.sending, context, spanMs);
    builtIn.http_req_waiting.addTime(timings.waiting, context, spanMs);
    builtIn.http_req_receiving.addTime(timings.receiving, context, spanMs);
    builtIn.data_sent.add(bytesSent, context);
    builtIn.data_received.add(bytesReceived, context);
    if (failed !== undefined && builtIn.http_req_failed.add(Number(failed), context))
      this.covered.record(Number(failed));
  }

  /** Records one check. `scenario` is the name that the VU's requests are counted under. */
  recordCheck(scenario: string, name: string, passed: boolean, context: SampleContext): void {
    const { vuTags, tags, at } = context;
    const disturbed = !passed && context.disturbed === true;
    const isCovered = this.builtIn.checks.add(Number(passed), {
      vuTags,
      tags: { check: name, ...tags },
      at,
      disturbed,
    });
    this.shared.series.check(scenario, name)(passed, disturbed, at);
    this.groups.countCheck(vuTags.group ?? '', name, passed, isCovered);
  }

  /** Records a group that has just ended. `context.vuTags.group` must still be its path. */
  recordGroup(scenario: string, durationMs: number, threw: boolean, context: SampleContext): void {
    const path = context.vuTags.group ?? '';
    this.builtIn.group_duration.addTime(durationMs, context);
    this.shared.series.flow(scenario, path.replace(/^::/, '')).end(durationMs, threw, context.at);
    this.groups.countRun(path);
  }
}

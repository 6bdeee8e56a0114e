import type { Cause } from '../api/result/reasons.js';
import type { ObserveSpec } from '../api/spec/observe.js';
import type { SupervisorLink } from '../engine/lifecycle/supervisor-link.js';
import { PrometheusError } from '../observe/error.js';
import type { Queries, QueriesOptions } from '../observe/queries.js';
import { observingLimitMs } from '../plan/observing.js';
import type { RunDefinition } from '../plan/run-state.js';
import { pause } from '../runtime/waiting.js';
import type { Observed } from '../stats/parse-report.js';
import type { Exit } from '../stats/report.js';

/** During the load the queries are asked this often at first, and then at this share of the time so far. */
const REFRESH = { ms: 5000, share: 1 / 60 };
const RUN_STATE_POLL_MS = 50;

/** A worker's part in `observe`, before, during or after the load. */
export class QueryRunner {
  private readonly stopped = new AbortController();
  private created: Promise<Queries> | undefined;
  private readonly runTime = (): number => this.link.runTime();

  private constructor(
    private readonly spec: ObserveSpec,
    private readonly link: SupervisorLink,
    private readonly environment: Pick<QueriesOptions, 'inputs' | 'hosts' | 'redactor'>,
    private readonly report: (body: { observed: Observed }) => void,
  ) {}

  /** Undefined for a run without `observe`. */
  static for(
    { spec: { observe }, hosts }: RunDefinition,
    link: SupervisorLink,
    { inputs, redactor }: Pick<QueriesOptions, 'inputs' | 'redactor'>,
    report: QueryRunner['report'],
  ): QueryRunner | undefined {
    return observe && new QueryRunner(observe, link, { inputs, hosts, redactor }, report);
  }

  stop(): void {
    this.stopped.abort();
  }

  /** Before the load. Resolves to why it must not start, if it must not. */
  async trial(): Promise<Cause | undefined> {
    try {
      await (await this.queries()).trial();
      return undefined;
    } catch (error) {
      if (!(error instanceof PrometheusError)) throw error;
      return this.stopped.signal.aborted ? undefined : error;
    }
  }

  /** During the load, until `stop`. The first of the workers that share the load asks, whichever that is by now. */
  async follow(): Promise<void> {
    const { link } = this;
    const { signal } = this.stopped;
    while (await pause(Math.max(REFRESH.ms, REFRESH.share * link.runTime()), signal)) {
      const { segments = [], warmedUpMs = Infinity } = link.runState ?? {};
      if (segments.at(-1)?.members[0] !== link.worker || link.runTime() <= warmedUpMs) continue;
      const observed = await (await this.queries()).soFar(this.runTime, warmedUpMs);
      if (!signal.aborted) this.report({ observed });
    }
  }

  /** After the load, in a worker that does nothing else. One that is told to go leaves the queries to the next. */
  async conclude(): Promise<Exit> {
    const { link } = this;
    const { signal } = this.stopped;
    const limit = { reached: false };
    const timer = setTimeout(() => {
      limit.reached = true;
      this.stop();
    }, observingLimitMs(link.settings));
    try {
      while (!link.runState?.observing) if (!(await pause(RUN_STATE_POLL_MS, signal))) return 'left';
      const observed = await (await this.queries()).whole(this.runTime, link.runState.observing);
      if (signal.aborted && !limit.reached) return 'left';
      this.report({ observed });
      return 'finished';
    } finally {
      clearTimeout(timer);
    }
  }

  private queries(): Promise<Queries> {
    const { staleAfterMs } = this.link.settings;
    const options = { ...this.environment, staleAfterMs, signal: this.stopped.signal };
    return (this.created ??= import('../observe/queries.js').then(
      ({ Queries }) => new Queries(this.spec, options),
    ));
  }
}

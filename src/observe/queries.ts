import type { HostPolicy } from '../api/grammar/hosts.js';
import { selectorsOf } from '../api/grammar/promql.js';
import { LIMITS } from '../api/limits.js';
import type { Inputs } from '../api/spec/inputs.js';
import type { ObserveSpec } from '../api/spec/observe.js';
import type { Redactor } from '../engine/secrets/redactor.js';
import { fillEnv } from '../engine/templates/template.js';
import type { Observed, ObservedQuery } from '../stats/parse-report.js';
import { MAX_LINE_POINTS } from '../stats/report.js';
import { assess } from './assess.js';
import { doubtOfError, shown } from './doubts.js';
import { PrometheusError } from './error.js';
import { gridAt, gridOver, roundDown, type Period } from './grid.js';
import type { Matrix } from './matrix.js';
import { Prometheus, type ClockOffset } from './prometheus.js';
import { Scrapes, UNCHECKED, type Cover } from './scrapes.js';

/** How long the trial goes on asking a Prometheus that is away, unless `staleAfter` is shorter. */
const TRIAL_PATIENCE_MS = 10_000;

export interface QueriesOptions {
  inputs: Inputs;
  hosts: HostPolicy;
  redactor: Redactor;
  staleAfterMs: number;
  /** Ends what is under way. */
  signal: AbortSignal;
}

/** The times at which a query is to be evaluated, by Prometheus's clock. */
type CoverOf = (query: string) => Promise<Cover>;

/** The queries of `observe`. They are asked one at a time, to spare both Prometheus and the worker's memory. */
export class Queries {
  private readonly queries: ObserveSpec['queries'];
  private readonly prometheus: Prometheus;
  private readonly redact = (text: string): string => this.options.redactor.redact(text);

  /** Throws an InputError. */
  constructor(
    { prometheus, queries }: ObserveSpec,
    private readonly options: QueriesOptions,
  ) {
    const { inputs, redactor, signal } = options;
    for (const secret of inputs.secrets) redactor.add(secret);
    this.queries = queries.map(({ name, query }) => ({ name, query: fillEnv(query, inputs.env) }));
    this.prometheus = new Prometheus(prometheus, options, signal);
  }

  /** Each query's answer now. Rejects with a PrometheusError that names the field at fault. */
  async trial(): Promise<{ name: string; series: Matrix['series'] }[]> {
    const { prometheus, redact } = this;
    const clock = (): number => performance.now();
    const placed = (field: string) => (error: unknown) => {
      if (!(error instanceof PrometheusError)) throw error;
      throw new PrometheusError(error.reason, `spec.observe.${field}: ${shown(error.message, redact, 400)}`);
    };
    prometheus.patientUntil = clock() + Math.min(TRIAL_PATIENCE_MS, this.options.staleAfterMs);
    const { offsetMs, lagMs } = await prometheus.offsetFrom(clock).catch(placed('prometheus'));
    const grid = gridAt(roundDown(offsetMs + clock() - lagMs));
    const answers = [];
    for (const [i, { name, query }] of this.queries.entries()) {
      const { series } = await prometheus
        .range(query, grid, LIMITS.seriesPerQuery)
        .catch(placed(`queries[${i}] (${name})`));
      answers.push({ name, series });
    }
    return answers;
  }

  /** From run time `fromMs` until now, coarsely, for those who watch the run. */
  async soFar(runTime: () => number, fromMs: number): Promise<Observed> {
    this.prometheus.patientUntil = 0;
    const queries = await this.ask(runTime, ({ offsetMs, lagMs }) => {
      const grid = gridOver(offsetMs + fromMs, offsetMs + runTime() - lagMs, MAX_LINE_POINTS);
      return () => Promise.resolve({ grid, evidence: UNCHECKED });
    });
    return { final: false, queries };
  }

  /** From run time `fromMs` to the first scrape after `toMs`, which is waited for. */
  async whole(runTime: () => number, { fromMs, toMs }: Period): Promise<Observed> {
    const { prometheus } = this;
    const { staleAfterMs } = this.options;
    prometheus.patientUntil = performance.now() + staleAfterMs;
    const queries = await this.ask(runTime, ({ offsetMs, errorMs, lagMs }) => {
      prometheus.patientUntil += lagMs;
      const load = { fromMs: offsetMs + fromMs, toMs: offsetMs + Math.ceil(toMs + errorMs) };
      const scrapes = new Scrapes(prometheus, () => offsetMs + runTime() - lagMs, load, staleAfterMs);
      return (query) => scrapes.cover(selectorsOf(query));
    });
    return { final: true, queries };
  }

  /** Run time is turned into Prometheus's by asking it the time, so no two clocks need agree. */
  private async ask(
    runTime: () => number,
    coverFor: (offset: ClockOffset) => CoverOf,
  ): Promise<ObservedQuery[]> {
    const { prometheus, redact } = this;
    const asked = prometheus.offsetFrom(runTime);
    let cover: CoverOf | undefined;
    const observed: ObservedQuery[] = [];
    for (const { name, query } of this.queries) {
      try {
        const offset = await asked;
        const { grid, evidence } = await (cover ??= coverFor(offset))(query);
        const matrix = await prometheus.range(query, grid, LIMITS.seriesPerQuery);
        observed.push({
          name,
          ...assess(matrix, { ...grid, fromMs: grid.fromMs - offset.offsetMs }, evidence, redact),
        });
      } catch (error) {
        if (!(error instanceof PrometheusError)) throw error;
        observed.push({ name, doubt: doubtOfError(error, redact) });
      }
    }
    return observed;
  }
}

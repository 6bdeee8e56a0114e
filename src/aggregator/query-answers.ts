import type { Result } from '../api/result/result.js';
import type { RunState } from '../plan/run-state.js';
import { rounded } from '../stats/counts.js';
import type { Observed, ObservedQuery } from '../stats/parse-report.js';
import type { SeriesData } from '../stats/series.js';

const ENDED_FIRST = 'the run ended before Prometheus was asked for the last scrape. Run it again';

/** The latest that is known of each query of `observe`. */
export class QueryAnswers {
  constructor(
    private readonly names: readonly string[],
    public latest?: Observed,
  ) {}

  /** In the order written. Those that have not been asked yet have only their names. */
  get queries(): ObservedQuery[] {
    return this.names.map((name) => this.latest?.queries.find((one) => one.name === name) ?? { name });
  }

  /** Where Prometheus gave no answer, the one before is kept beside the doubt: it shows the run up to then. */
  take({ final, queries }: Observed): void {
    if (this.latest?.final) return;
    const merged = this.queries.map(({ name, answer }) => {
      const next = queries.find((one) => one.name === name) ?? {
        doubt: 'no worker asked for it. Run it again',
      };
      return { answer, ...next, name };
    });
    this.latest = { final, queries: merged };
  }

  /** Says that the log holds nothing more. */
  close({ startedAt, observing }: RunState): void {
    const doubt = observing?.failure ?? ENDED_FIRST;
    if (startedAt !== undefined)
      this.take({ final: true, queries: this.names.map((name) => ({ name, doubt })) });
  }

  /** Each query is a series of the whole run. */
  series(): SeriesData {
    const histograms = this.queries.flatMap(({ name, answer }) =>
      answer?.samples.buckets.length ? { key: { name }, value: answer.samples } : [],
    );
    return { histograms, counters: [] };
  }

  doubts(): Map<string, string> {
    return new Map(this.queries.flatMap(({ name, doubt }) => (doubt === undefined ? [] : [[name, doubt]])));
  }

  /** Queries that have the same thing said of them share a note. */
  notes(): string[] {
    const names = new Map<string, string[]>();
    for (const { name, doubt, note = doubt } of this.queries)
      if (note !== undefined) names.set(note, [...(names.get(note) ?? []), name]);
    return [...names].map(([note, some]) => `${some.join(', ')}: ${note.replace(/\.?$/, '.')}`);
  }

  summary(): Pick<Result, 'observed'> {
    const observed = this.queries.map(({ name, answer, doubt }) => ({
      name,
      series: answer?.series ?? 0,
      coverage: rounded(answer?.coverage ?? 0),
      whole: answer !== undefined && doubt === undefined,
    }));
    return observed.length > 0 ? { observed } : {};
  }
}

import { LIMITS } from '../api/limits.js';
import { Histogram, type HistogramData } from './histogram.js';

/** What a figure is called, and what it is of. One with neither a scenario nor a step is of the whole run. */
export interface SeriesKey {
  name: string;
  scenario?: string;
  step?: string;
  /** Absent for a plain number. */
  unit?: 'ms';
}

export interface SeriesData {
  histograms: { key: SeriesKey; value: HistogramData }[];
  counters: { key: SeriesKey; value: number }[];
}

/** Tells which scenarios and steps a figure is summed over. */
export type Scope = (place: Pick<SeriesKey, 'scenario' | 'step'>) => boolean;

export const WHOLE_RUN: Scope = () => true;

/** Tells which histograms are kept for a later report. */
export type Held = (key: SeriesKey) => boolean;

const NONE: Held = () => false;

/** What the figures past the limit on their number are added to, so that totals stay whole. */
export const OTHER = '(other)';

export class Counter {
  value = 0;
  /** Whether its existence has been reported. Zero is a figure too, and is sent once. */
  known = false;
}

interface Entry<T> {
  key: SeriesKey;
  value: T;
}

/** A bounded number of figures of one kind, by key. */
class Figures<T> {
  readonly entries: Entry<T>[] = [];
  private readonly byKey = new Map<string, Entry<T>>();
  private readonly names = new Set<string>();

  constructor(private readonly create: () => T) {}

  /** Past the limits, a new place of a known name is added to that name's `(other)`, and a new name to `(other)`. */
  get(key: SeriesKey): T {
    const known = this.byKey.get(idOf(key));
    if (known) return known.value;
    const name = this.names.has(key.name) || this.names.size < LIMITS.seriesNames ? key.name : OTHER;
    const fits = name === key.name && this.entries.length < LIMITS.series;
    const kept = fits ? key : { name, scenario: OTHER, unit: name === key.name ? key.unit : undefined };
    const entry = this.byKey.get(idOf(kept)) ?? this.add(kept);
    return entry.value;
  }

  select(name: string, scope: Scope): T[] {
    return this.entries.filter(({ key }) => key.name === name && scope(key)).map(({ value }) => value);
  }

  private add(key: SeriesKey): Entry<T> {
    const entry = { key, value: this.create() };
    this.byKey.set(idOf(key), entry);
    this.entries.push(entry);
    this.names.add(key.name);
    return entry;
  }
}

function idOf({ name, scenario = '', step = '' }: SeriesKey): string {
  return `${name}\n${scenario}\n${step}`;
}

/** Named histograms and counters that merge over workers and over time. Nothing that carries them knows their names. */
export class SeriesSet {
  private readonly histogramsByKey = new Figures(() => new Histogram());
  private readonly countersByKey = new Figures(() => new Counter());

  get histograms(): readonly Entry<Histogram>[] {
    return this.histogramsByKey.entries;
  }

  get counters(): readonly Entry<Counter>[] {
    return this.countersByKey.entries;
  }

  /** What is returned stays good across `reset`, so a hot path looks it up once. */
  histogram(key: SeriesKey): Histogram {
    return this.histogramsByKey.get(key);
  }

  counter(key: SeriesKey): Counter {
    return this.countersByKey.get(key);
  }

  /** All the samples called `name` in `scope`. */
  merged(name: string, scope = WHOLE_RUN): Histogram {
    return this.histogramsByKey
      .select(name, scope)
      .reduce((sum, histogram) => sum.add(histogram.toData()), new Histogram());
  }

  /** The total of the counters called `name` in `scope`; undefined if there is none. */
  sum(name: string, scope = WHOLE_RUN): number | undefined {
    const counters = this.countersByKey.select(name, scope);
    return counters.length > 0 ? counters.reduce((sum, { value }) => sum + value, 0) : undefined;
  }

  add({ histograms, counters }: SeriesData): this {
    for (const { key, value } of histograms) this.histogram(key).add(value);
    for (const { key, value } of counters) this.counter(key).value += value;
    return this;
  }

  toData(held = NONE): SeriesData {
    return {
      histograms: this.histograms
        .filter(({ key, value }) => value.count > 0 && !held(key))
        .map(({ key, value }) => ({ key, value: value.toData() })),
      counters: this.counters
        .filter(({ value: counter }) => counter.value > 0 || !counter.known)
        .map(({ key, value: counter }) => ({ key, value: counter.value })),
    };
  }

  /** Zeroes what `toData` has handed on. */
  reset(held = NONE): void {
    for (const { key, value } of this.histograms) if (!held(key)) value.reset();
    for (const { value } of this.counters) Object.assign(value, { value: 0, known: true });
  }
}

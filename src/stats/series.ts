import { LIMITS } from '../api/limits.js';
import { Histogram, type HistogramData } from './histogram.js';

/** Pairs of arbitrary strings, such as `Object.entries(tags)`. Their order does not matter. */
export type SeriesLabels = readonly (readonly [name: string, value: string])[];

/** Identifies a series by its name and location. A key with no scenario and no step belongs to the entire run. */
export interface SeriesKey {
  name: string;
  scenario?: string;
  step?: string;
  /** Absent for a plain number. */
  unit?: 'ms';
  labels?: SeriesLabels;
}

export interface SeriesData {
  histograms: { key: SeriesKey; value: HistogramData }[];
  counters: { key: SeriesKey; value: number }[];
}

/** Selects the scenarios, steps and labels that a series is summed over. */
export type SeriesScope = (place: Pick<SeriesKey, 'scenario' | 'step' | 'labels'>) => boolean;

export const WHOLE_RUN: SeriesScope = () => true;

/** Narrows `scope` to the samples that carry all of `wanted`. */
export function withLabels(wanted: SeriesLabels, scope = WHOLE_RUN): SeriesScope {
  return (place) =>
    scope(place) &&
    wanted.every(([name, value]) => place.labels?.some((label) => label[0] === name && label[1] === value));
}

/** Selects the histograms that are held back for a later report. */
export type Held = (key: SeriesKey) => boolean;

const NONE: Held = () => false;

/** The name under which series beyond the limits are grouped, so that totals stay complete. */
export const OTHER = '(other)';

/** The labels for samples whose own labels exceeded a limit. */
export const OTHER_LABELS: SeriesLabels = [[OTHER, OTHER]];

export class Counter {
  value = 0;
  /** Whether the counter has been reported before. A counter is sent once even if it is zero. */
  known = false;
}

export interface SeriesEntry<T> {
  key: SeriesKey;
  value: T;
}

/** A bounded collection of histograms or counters, by key. Each sample is in exactly one entry. */
class SeriesIndex<T> {
  readonly entries: SeriesEntry<T>[] = [];
  private readonly unlabeled = new Map<string, SeriesEntry<T>>();
  private readonly labeled = new Map<string, SeriesEntry<T>>();
  private readonly names = new Set<string>();

  constructor(
    private readonly create: () => T,
    private readonly merge: (sum: T, part: T) => unknown,
  ) {}

  /** One entry for each name and place, in which the samples of all labels are added up. */
  get totals(): readonly SeriesEntry<T>[] {
    if (this.labeled.size === 0) return this.entries;
    const totals = new Map<string, SeriesEntry<T>>();
    for (const [id, { key }] of this.unlabeled) totals.set(id, { key, value: this.create() });
    for (const { key, value } of this.entries) {
      const total = totals.get(getSeriesId(key));
      if (total) this.merge(total.value, value);
    }
    return [...totals.values()];
  }

  get(key: SeriesKey): T {
    const entry = this.unlabeled.get(getSeriesId(key)) ?? this.addUnlabeled(key);
    return (key.labels?.length ? this.getLabeled(entry.key, key.labels) : entry).value;
  }

  select(name: string, scope: SeriesScope): T[] {
    return this.entries.filter(({ key }) => key.name === name && scope(key)).map(({ value }) => value);
  }

  /**
   * Adds an entry. Beyond the limits, a new place of a known name goes to that name's `(other)` scenario, and a new
   * name becomes `(other)`.
   */
  private addUnlabeled(key: SeriesKey): SeriesEntry<T> {
    const name = this.names.has(key.name) || this.names.size < LIMITS.seriesNames ? key.name : OTHER;
    const fits = name === key.name && this.unlabeled.size < LIMITS.series;
    const kept = fits
      ? { ...key }
      : { name, scenario: OTHER, unit: name === key.name ? key.unit : undefined };
    delete kept.labels;
    this.names.add(name);
    return this.unlabeled.get(getSeriesId(kept)) ?? this.add(this.unlabeled, getSeriesId(kept), kept);
  }

  /**
   * Returns the entry for a label set. Beyond the limits, a sample keeps its name and place but gets `OTHER_LABELS`.
   */
  private getLabeled(key: SeriesKey, labels: SeriesLabels): SeriesEntry<T> {
    const sorted = labels.toSorted(([a], [b]) => Number(a > b) - Number(a < b));
    const json = JSON.stringify(sorted);
    const id = `${getSeriesId(key)}\n${json}`;
    const known = this.labeled.get(id);
    if (known) return known;
    const fits = this.labeled.size < LIMITS.labelSets && Buffer.byteLength(json) <= LIMITS.labelSetBytes;
    if (!fits && labels !== OTHER_LABELS) return this.getLabeled(key, OTHER_LABELS);
    return this.add(this.labeled, id, { ...key, labels: sorted });
  }

  private add(index: Map<string, SeriesEntry<T>>, id: string, key: SeriesKey): SeriesEntry<T> {
    const entry = { key, value: this.create() };
    index.set(id, entry);
    this.entries.push(entry);
    return entry;
  }
}

function getSeriesId({ name, scenario = '', step = '' }: SeriesKey): string {
  return `${name}\n${scenario}\n${step}`;
}

/** A series that is computed from other data when it is read, and so is never reported or stored. */
export interface DerivedSeries {
  name: string;
  /** Lists the histograms in `scope` that have samples. */
  list(scope: SeriesScope): SeriesEntry<Histogram>[];
}

/**
 * Named histograms and counters that merge across workers and over time. The code that transports them does not know
 * their names.
 */
export class SeriesSet {
  private readonly histogramsByKey = new SeriesIndex(
    () => new Histogram(),
    (sum, part) => sum.add(part.toData()),
  );
  private readonly countersByKey = new SeriesIndex(
    () => new Counter(),
    (sum, part) => (sum.value += part.value),
  );

  constructor(private readonly derived?: DerivedSeries) {}

  /**
   * `histograms` and `counters` are for reading only. They have one entry for each name and place, summed over labels.
   */
  get histograms(): readonly SeriesEntry<Histogram>[] {
    return [...this.histogramsByKey.totals, ...(this.derived?.list(WHOLE_RUN) ?? [])];
  }

  get counters(): readonly SeriesEntry<Counter>[] {
    return this.countersByKey.totals;
  }

  /** Returns the histogram for `key`. The object stays valid after `reset`, so a hot path can look it up once. */
  histogram(key: SeriesKey): Histogram {
    return this.histogramsByKey.get(key);
  }

  counter(key: SeriesKey): Counter {
    return this.countersByKey.get(key);
  }

  /** Merges all the histograms called `name` in `scope`. */
  merged(name: string, scope = WHOLE_RUN): Histogram {
    const parts =
      name === this.derived?.name
        ? this.derived.list(scope).map(({ value }) => value)
        : this.histogramsByKey.select(name, scope);
    return parts.reduce((sum, histogram) => sum.add(histogram.toData()), new Histogram());
  }

  /** Lists the histogram of each label set that `name` has samples for. */
  listLabeled(name: string): SeriesEntry<Histogram>[] {
    return this.histogramsByKey.entries.filter(
      ({ key, value }) => key.name === name && key.labels && value.count > 0,
    );
  }

  /** Returns the total of the counters called `name` in `scope`, or undefined if there are none. */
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
      histograms: this.histogramsByKey.entries
        .filter(({ key, value }) => value.count > 0 && !held(key))
        .map(({ key, value }) => ({ key, value: value.toData() })),
      counters: this.countersByKey.entries
        .filter(({ value: counter }) => counter.value > 0 || !counter.known)
        .map(({ key, value: counter }) => ({ key, value: counter.value })),
    };
  }

  /** Clears the values that `toData` returns. */
  reset(held = NONE): void {
    for (const { key, value } of this.histogramsByKey.entries) if (!held(key)) value.reset();
    for (const { value } of this.countersByKey.entries) Object.assign(value, { value: 0, known: true });
  }
}

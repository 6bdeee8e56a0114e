import { LIMITS } from '../api/limits.js';
import { Histogram, type HistogramData } from './histogram.js';

/** Names and values of any text, such as `Object.entries(tags)`. Their order does not matter. */
export type Labels = readonly (readonly [name: string, value: string])[];

/** What a figure is called, and what it is of. One with neither a scenario nor a step is of the whole run. */
export interface SeriesKey {
  name: string;
  scenario?: string;
  step?: string;
  /** Absent for a plain number. */
  unit?: 'ms';
  labels?: Labels;
}

export interface SeriesData {
  histograms: { key: SeriesKey; value: HistogramData }[];
  counters: { key: SeriesKey; value: number }[];
}

/** Tells which scenarios, steps and labels a figure is summed over. */
export type Scope = (place: Pick<SeriesKey, 'scenario' | 'step' | 'labels'>) => boolean;

export const WHOLE_RUN: Scope = () => true;

/** Narrows `scope` to the samples that carry all of `wanted`. */
export function withLabels(wanted: Labels, scope = WHOLE_RUN): Scope {
  return (place) =>
    scope(place) &&
    wanted.every(([name, value]) => place.labels?.some((label) => label[0] === name && label[1] === value));
}

/** Tells which histograms are kept for a later report. */
export type Held = (key: SeriesKey) => boolean;

const NONE: Held = () => false;

/** What the figures past the limit on their number are added to, so that totals stay whole. */
export const OTHER = '(other)';

/** The labels of the samples whose own labels were over a limit. */
export const OTHER_LABELS: Labels = [[OTHER, OTHER]];

export class Counter {
  value = 0;
  /** Whether its existence has been reported. Zero is a figure too, and is sent once. */
  known = false;
}

interface Entry<T> {
  key: SeriesKey;
  value: T;
}

/** A bounded number of figures of one kind, by key. Each sample is in exactly one entry. */
class Figures<T> {
  readonly entries: Entry<T>[] = [];
  private readonly unlabeled = new Map<string, Entry<T>>();
  private readonly labeled = new Map<string, Entry<T>>();
  private readonly names = new Set<string>();

  constructor(
    private readonly create: () => T,
    private readonly merge: (sum: T, part: T) => unknown,
  ) {}

  /** One entry for each name and place, in which the samples of all labels are added up. */
  get totals(): readonly Entry<T>[] {
    if (this.labeled.size === 0) return this.entries;
    const totals = new Map<string, Entry<T>>();
    for (const [id, { key }] of this.unlabeled) totals.set(id, { key, value: this.create() });
    for (const { key, value } of this.entries) {
      const total = totals.get(idOf(key));
      if (total) this.merge(total.value, value);
    }
    return [...totals.values()];
  }

  get(key: SeriesKey): T {
    const entry = this.unlabeled.get(idOf(key)) ?? this.addUnlabeled(key);
    return (key.labels?.length ? this.getLabeled(entry.key, key.labels) : entry).value;
  }

  select(name: string, scope: Scope): T[] {
    return this.entries.filter(({ key }) => key.name === name && scope(key)).map(({ value }) => value);
  }

  /** Past the limits, a new place of a known name is added to that name's `(other)`, and a new name to `(other)`. */
  private addUnlabeled(key: SeriesKey): Entry<T> {
    const name = this.names.has(key.name) || this.names.size < LIMITS.seriesNames ? key.name : OTHER;
    const fits = name === key.name && this.unlabeled.size < LIMITS.series;
    const kept = fits
      ? { ...key }
      : { name, scenario: OTHER, unit: name === key.name ? key.unit : undefined };
    delete kept.labels;
    this.names.add(name);
    return this.unlabeled.get(idOf(kept)) ?? this.add(this.unlabeled, idOf(kept), kept);
  }

  /** Past the limits, a sample keeps its name and its place, and gets `OTHER_LABELS`. */
  private getLabeled(key: SeriesKey, labels: Labels): Entry<T> {
    const sorted = labels.toSorted(([a], [b]) => Number(a > b) - Number(a < b));
    const json = JSON.stringify(sorted);
    const id = `${idOf(key)}\n${json}`;
    const known = this.labeled.get(id);
    if (known) return known;
    const fits = this.labeled.size < LIMITS.labelSets && Buffer.byteLength(json) <= LIMITS.labelSetBytes;
    if (!fits && labels !== OTHER_LABELS) return this.getLabeled(key, OTHER_LABELS);
    return this.add(this.labeled, id, { ...key, labels: sorted });
  }

  private add(index: Map<string, Entry<T>>, id: string, key: SeriesKey): Entry<T> {
    const entry = { key, value: this.create() };
    index.set(id, entry);
    this.entries.push(entry);
    return entry;
  }
}

function idOf({ name, scenario = '', step = '' }: SeriesKey): string {
  return `${name}\n${scenario}\n${step}`;
}

/** Named histograms and counters that merge over workers and over time. Nothing that carries them knows their names. */
export class SeriesSet {
  private readonly histogramsByKey = new Figures(
    () => new Histogram(),
    (sum, part) => sum.add(part.toData()),
  );
  private readonly countersByKey = new Figures(
    () => new Counter(),
    (sum, part) => (sum.value += part.value),
  );

  /** These two lists are for reading. They have one entry for each name and place, whatever the labels. */
  get histograms(): readonly Entry<Histogram>[] {
    return this.histogramsByKey.totals;
  }

  get counters(): readonly Entry<Counter>[] {
    return this.countersByKey.totals;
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
      histograms: this.histogramsByKey.entries
        .filter(({ key, value }) => value.count > 0 && !held(key))
        .map(({ key, value }) => ({ key, value: value.toData() })),
      counters: this.countersByKey.entries
        .filter(({ value: counter }) => counter.value > 0 || !counter.known)
        .map(({ key, value: counter }) => ({ key, value: counter.value })),
    };
  }

  /** Zeroes what `toData` has handed on. */
  reset(held = NONE): void {
    for (const { key, value } of this.histogramsByKey.entries) if (!held(key)) value.reset();
    for (const { value } of this.countersByKey.entries) Object.assign(value, { value: 0, known: true });
  }
}

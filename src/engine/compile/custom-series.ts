import { isSeriesName, SERIES } from '../../api/result/series-names.js';
import { LIMITS } from '../../api/spec/limits.js';
import { OTHER } from '../../stats/series.js';
import { clip } from '../../text/format.js';
import type { Recorder } from '../recording/recorder.js';
import type { Tracer } from './tracer.js';

export function isRecordable(value: unknown): value is number {
  return typeof value === 'number' && Math.abs(value) <= LIMITS.recordedValue;
}

/** Past this many names for one scenario, each use of a further one is redacted anew. */
const MAX_CACHED_NAMES = 1000;

/** Gives out what counts under a name, for a bounded number of names. */
class ByName<Handle> {
  private readonly handles = new Map<string, Map<string, Handle>>();
  private readonly admitted = new Set<string>();

  constructor(
    private readonly written: ReadonlySet<string>,
    private readonly limit: number,
    private readonly clean: (name: string) => string,
    private readonly create: (scenario: string, name: string) => Handle,
  ) {}

  get(scenario: string, name: string): Handle {
    const known = this.handles.get(scenario)?.get(name);
    if (known) return known;
    const handle = this.create(scenario, this.admit(scenario, name));
    const cache = this.handles.get(scenario) ?? new Map<string, Handle>();
    if (cache.size < MAX_CACHED_NAMES) this.handles.set(scenario, cache.set(name, handle));
    return handle;
  }

  /** A name that the manifest spells out is always kept, so that a threshold on it can be judged. */
  admit(scenario: string, name: string): string {
    const isWritten = this.written.has(name);
    const shown = isWritten ? name : this.clean(name);
    const key = `${scenario}\n${shown}`;
    if (!isWritten && !this.admitted.has(key) && this.admitted.size >= this.limit) return OTHER;
    this.admitted.add(key);
    return shown;
  }
}

type CountCheck = (passed: boolean, why?: string) => void;
type CountFlow = (durationMs: number, failed: boolean) => void;
type AddValue = (value: number) => void;

/** Where a worker counts checks, flows and recorded values. A name that a script makes up loses its secrets here. */
export class CustomSeries {
  private readonly checks: ByName<CountCheck>;
  private readonly flows: ByName<CountFlow>;
  private readonly records: ByName<AddValue>;

  constructor(
    private readonly recorder: Recorder,
    written: ReadonlySet<string>,
    private readonly tracer: Tracer | undefined,
    private readonly queries: readonly string[] = [],
  ) {
    const clean = (name: string): string => clip(recorder.redactor.redact(name), 100);
    const cleanSeries = (name: string): string => (isSeriesName(clean(name)) ? name : OTHER);
    this.checks = new ByName(written, LIMITS.checkNames, clean, (...key) => this.newCheck(...key));
    this.flows = new ByName(written, LIMITS.flowNames, clean, (...key) => this.newFlow(...key));
    this.records = new ByName(written, LIMITS.recordNames, cleanSeries, (...key) => this.newRecord(...key));
  }

  check(scenario: string, name: string): CountCheck {
    return this.checks.get(scenario, name);
  }

  flow(scenario: string, name: string): CountFlow {
    return this.flows.get(scenario, name);
  }

  /** A flow that was asleep when `gracefulStop` ran out, and so is in none of its figures. */
  countCutOff(scenario: string): void {
    this.recorder.tally.series.counter({ name: SERIES.flowCutOff, scenario }).value++;
  }

  /** What a script records is of no step. */
  record(scenario: string, name: string, step?: string): AddValue {
    if (this.queries.includes(name))
      throw new TypeError(`"${name}" is a query of observe: choose another name`);
    return step === undefined
      ? this.records.get(scenario, name)
      : this.newRecord(scenario, this.records.admit(scenario, name), step);
  }

  private newCheck(scenario: string, name: string): CountCheck {
    const { series } = this.recorder.tally;
    const passes = series.counter({ name: SERIES.checkPassed, scenario, step: name });
    const failures = series.counter({ name: SERIES.checkFailed, scenario, step: name });
    return (passed, why) => {
      (passed ? passes : failures).value++;
      this.tracer?.onCheck(name, passed, why);
    };
  }

  private newFlow(scenario: string, name: string): CountFlow {
    const { series } = this.recorder.tally;
    const durations = series.histogram({ name: SERIES.flowDuration, scenario, step: name, unit: 'ms' });
    const failures = series.counter({ name: SERIES.flowFailed, scenario, step: name });
    return (durationMs, failed) => {
      durations.record(durationMs);
      this.recorder.discountStalls(durationMs, SERIES.flowDuration, scenario, name);
      if (failed) failures.value++;
      this.tracer?.onFlow(name, durationMs, failed);
    };
  }

  private newRecord(scenario: string, name: string, step?: string): AddValue {
    const values = this.recorder.tally.series.histogram({ name, scenario, step });
    return (value) => {
      values.record(value);
      this.tracer?.onRecord(name, value);
    };
  }
}

import { LIMITS } from '../../api/limits.js';
import { isSeriesName, SERIES, getStallSeriesNames } from '../../api/result/series-names.js';
import { OTHER } from '../../stats/series.js';
import type { Step } from '../../stats/tally.js';
import { clip } from '../../text/format.js';
import type { StartTime } from './placer.js';
import type { Recorder } from './recorder.js';

/** Receives the events between requests, for `onrush try` to show. Only the names are already redacted. */
export interface Tracer {
  onCheck(name: string, passed: boolean, why: string | undefined): void;
  onRecord(name: string, value: number): void;
  onFlow(name: string, durationMs: number, failed: boolean): void;
  /** Receives the names that a step with `set` has assigned, and all of the user's variables. */
  onSet(step: string, names: readonly string[], vars: Readonly<Record<string, unknown>>): void;
  onSkip(step: string, why: string): void;
}

export function isRecordable(value: unknown): value is number {
  return typeof value === 'number' && Math.abs(value) <= LIMITS.recordedValue;
}

/** The number of names cached for each scenario. Any further name is redacted again on each use. */
const MAX_CACHED_NAMES = 1000;

/** Provides a counting handle for each name, up to a limited number of names. */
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

  /** Returns the name to count under. A name written in the manifest is always kept, so that its thresholds work. */
  admit(scenario: string, name: string): string {
    const isWritten = this.written.has(name);
    const shown = isWritten ? name : this.clean(name);
    const key = `${scenario}\n${shown}`;
    if (!isWritten && !this.admitted.has(key) && this.admitted.size >= this.limit) return OTHER;
    this.admitted.add(key);
    return shown;
  }
}

/** Counts the result of a check. `disturbed` means that the worker may have caused the outcome or changed the value. */
export type CountCheck = (passed: boolean, disturbed: boolean, at: StartTime, why?: string) => void;
export type AddValue = (value: number, disturbed: boolean, at: StartTime) => void;

export interface FlowCounts {
  end: (durationMs: number, failed: boolean, at: StartTime) => void;
  /** Counts a run of the flow that was ended by a stop. Such a run is excluded from the flow's other figures. */
  cutOff: (at: StartTime) => void;
}

/** Counts a worker's checks, flows and recorded values. It redacts the names that a script generates. */
export class CustomSeries {
  private readonly checks: ByName<CountCheck>;
  private readonly flows: ByName<FlowCounts>;
  private readonly records: ByName<AddValue>;

  constructor(
    private readonly recorder: Recorder,
    written: ReadonlySet<string>,
    private readonly tracer: Tracer | undefined,
    private readonly queries: readonly string[] = [],
  ) {
    const clean = (name: string): string => clip(recorder.redactor.redactName(name), 100);
    const cleanSeries = (name: string): string => (isSeriesName(clean(name)) ? name : OTHER);
    this.checks = new ByName(written, LIMITS.checkNames, clean, (...key) => this.createCheck(...key));
    this.flows = new ByName(written, LIMITS.flowNames, clean, (...key) => this.createFlow(...key));
    this.records = new ByName(written, LIMITS.recordNames, cleanSeries, (...key) =>
      this.createRecord(...key),
    );
  }

  check(scenario: string, name: string): CountCheck {
    return this.checks.get(scenario, name);
  }

  flow(scenario: string, name: string): FlowCounts {
    return this.flows.get(scenario, name);
  }

  /** Times a `measure` call that enclosed other calls. The enclosed calls count as requests, and this call does not. */
  timeEnclosing(
    { scenario, name: step }: Step,
    durationMs: number | undefined,
    failed: boolean,
    at: StartTime,
  ): void {
    if (durationMs === undefined) return;
    const { series } = this.recorder.placer.findTally(at);
    series.histogram({ name: SERIES.measureDuration, scenario, step, unit: 'ms' }).record(durationMs);
    series.counter({ name: SERIES.measureFailed, scenario, step }).value += Number(failed);
    this.recorder.discountStalls(durationMs, at, SERIES.measureDuration, { scenario, name: step });
  }

  /** Returns the function that records values under `name`. Values from a script have no `step`. */
  record(scenario: string, name: string, step?: string): AddValue {
    if (this.queries.includes(name))
      throw new TypeError(`"${name}" is a query of observe: choose another name`);
    return step === undefined
      ? this.records.get(scenario, name)
      : this.createRecord(scenario, this.records.admit(scenario, name), step);
  }

  private createCheck(scenario: string, name: string): CountCheck {
    const { placer } = this.recorder;
    const passes = placer.counter({ name: SERIES.checkPassed, scenario, step: name });
    const failures = placer.counter({ name: SERIES.checkFailed, scenario, step: name });
    return (passed, disturbed, at, why) => {
      (passed ? passes : failures).add(1, at);
      if (disturbed && !passed) this.recorder.countIn(SERIES.checksFailedByGenerator, { scenario, name }, at);
      this.tracer?.onCheck(name, passed, why);
    };
  }

  private createFlow(scenario: string, name: string): FlowCounts {
    const { placer } = this.recorder;
    const durations = placer.histogram({ name: SERIES.flowDuration, scenario, step: name, unit: 'ms' });
    const failures = placer.counter({ name: SERIES.flowFailed, scenario, step: name });
    return {
      end: (durationMs, failed, at) => {
        durations.record(durationMs, at);
        this.recorder.discountStalls(durationMs, at, SERIES.flowDuration, { scenario, name });
        if (failed) failures.add(1, at);
        this.tracer?.onFlow(name, durationMs, failed);
      },
      cutOff: (at) => {
        this.recorder.countIn(SERIES.flowCutOff, { scenario, name }, at);
      },
    };
  }

  private createRecord(scenario: string, name: string, step?: string): AddValue {
    const { placer } = this.recorder;
    const values = placer.histogram({ name, scenario, step });
    return (value, disturbed, at) => {
      values.record(value, at);
      if (disturbed)
        placer.histogram({ name: getStallSeriesNames(name).measured, scenario, step }).record(value, at);
      this.tracer?.onRecord(name, value);
    };
  }
}

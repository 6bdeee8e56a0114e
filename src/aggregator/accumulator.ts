import { LIMITS } from '../api/limits.js';
import { endsRun, getReasonVerdict, type Cause, type Reason } from '../api/result/reasons.js';
import type { Result } from '../api/result/result.js';
import { resolve, type Settings } from '../api/settings/settings.js';
import { collectSpecNames } from '../api/spec/names.js';
import { listStepOwners } from '../api/spec/walk.js';
import type { LogEntry } from '../bus/bus.js';
import type { FleetStatus } from '../plan/fleet-status.js';
import { isInspectionReport } from '../plan/inspection-report.js';
import { STATE_FORMAT, type RunDefinition, type RunState } from '../plan/run-state.js';
import { History } from '../stats/history.js';
import { parseReport, type Report, type Setup, type ReportSpan } from '../stats/parse-report.js';
import { Slowest } from '../stats/slowest.js';
import { Tally, type Step } from '../stats/tally.js';
import { Window } from '../stats/window.js';
import type { Checkpoint } from '../store/checkpoint.js';
import { getUsableBaseline } from '../verdict/baseline.js';
import type { Stretch } from '../verdict/thresholds.js';
import { ErrorSamples } from './error-samples.js';
import { findAbort } from './k6-evidence.js';
import { Levels } from './levels.js';
import { Periods, type Period } from './periods.js';
import { QueryResults } from './query-results.js';
import { getRunProgress } from './run-progress.js';
import { ThresholdTracks } from './threshold-tracks.js';
import { WorkerRegistry } from './worker-registry.js';
import { WorkloadWindows } from './workload-windows.js';

/** This limit allows for every slot and for all the replacements that a run can have. */
const MAX_WORKERS = 2 * LIMITS.workers;

/** Accumulates a run's results by folding over its log. This class does no I/O and reads no clock. */
export class Accumulator {
  readonly settings: Settings;
  /** The last entry of the log that has been applied. */
  sequence = 0;
  /**
   * The samples of hooks outside the load. Only their failures are judged, so that their successes cannot hide failures
   * in the load.
   */
  readonly hooks = new Tally();
  readonly warmUp = new Tally();
  readonly judged: Window;
  readonly byWorkload: WorkloadWindows;
  readonly registry: WorkerRegistry;
  readonly periods: Periods;
  readonly history: History;
  readonly levels: Levels | undefined;
  /** Undefined unless a threshold is judged over time. */
  readonly thresholdTracks: ThresholdTracks | undefined;
  readonly slowest: Slowest;
  readonly queryResults: QueryResults;
  readonly errorSamples: ErrorSamples;
  /** The events that affect the verdict. Only the first event with each reason is kept. */
  events: Cause[] = [];
  malformed = 0;
  /** The run that was given as the baseline, whether or not it is suitable. */
  baseline: Result | undefined;
  /** The bus time up to which the log has been read. */
  now = 0;
  /** Whether this accumulator was restored from a checkpoint. */
  readonly resumed: boolean;
  /** The names of the steps that the manifest lists, by scenario. */
  private readonly writtenSteps = new Map<string, string[]>();
  private setup: Setup | undefined;
  private settledAt = 0;
  /** The period after which thresholds with `abortOnFail` were last judged. */
  private watchedPeriod: Period | undefined;

  constructor(
    readonly definition: RunDefinition,
    checkpoint?: Checkpoint,
  ) {
    this.settings = resolve(definition.spec);
    const { search, deadlineMs, gracefulStopMs } = this.settings;
    this.judged = new Window(checkpoint?.judged);
    this.byWorkload = new WorkloadWindows(this.settings, checkpoint?.byWorkload);
    this.thresholdTracks = ThresholdTracks.for(this.settings, checkpoint?.thresholdTracks);
    this.errorSamples = new ErrorSamples(checkpoint?.errorSamples);
    this.slowest = new Slowest(checkpoint?.slowest);
    this.queryResults = new QueryResults(this.settings.queries, checkpoint?.observed);
    this.resumed = checkpoint !== undefined;
    this.registry = new WorkerRegistry(checkpoint?.workers);
    this.periods = new Periods(this.settings, checkpoint?.periods);
    this.history = new History(deadlineMs + gracefulStopMs, checkpoint?.history);
    this.levels = search && new Levels(this.settings, search, checkpoint?.levels);
    // Create the steps now, so that they are listed in manifest order and their counters are scraped from zero.
    for (const scenario of listStepOwners(definition.spec)) {
      const { steps } = collectSpecNames(definition.spec, [scenario]);
      this.writtenSteps.set(scenario.name, steps);
      for (const name of steps) this.warmUp.step(scenario.name, name);
    }
    if (checkpoint) this.restore(checkpoint);
  }

  /** Returns whether a step is a request that is written in the manifest. */
  readonly isWritten = ({ scenario, name }: Step): boolean =>
    this.writtenSteps.get(scenario)?.includes(name) ?? false;

  /** Applies an entry at most once, even if the entry or its report is delivered again. */
  apply({ sequence, at, json }: LogEntry): void {
    if (sequence <= this.sequence) return;
    this.sequence = sequence;
    if (this.definition.spec.k6 && isInspectionReport(json)) return;
    const report = parseReport(json);
    const hasRoom =
      report && (this.registry.entries.size < MAX_WORKERS || this.registry.entries.has(report.worker));
    if (!hasRoom) this.malformed++;
    else this.admit(report, at);
    // Settling visits every worker, so it is not done for every report.
    if (at - this.settledAt >= 100) this.settle(at);
  }

  /** Records that the log has no more entries up to bus time `now`. */
  settle(now: number): void {
    this.now = this.settledAt = Math.max(this.now, now);
    this.closePeriods(this.now);
    this.watchThresholds();
  }

  /** Records that the log has ended. */
  close(runState: RunState): void {
    this.registry.noteDepartures(runState.departures);
    this.queryResults.close(runState);
    this.closePeriods(Infinity);
    this.periods.closeLast();
    this.history.seal();
    if (this.periods.fired) this.note(this.periods.fired);
  }

  note(cause: Cause): void {
    if (!this.has(cause.reason)) this.events.push(cause);
  }

  /** Returns everything that was counted. */
  total(): Tally {
    const total = new Tally();
    for (const { scenario, name } of this.warmUp.steps) total.step(scenario, name);
    for (const part of [this.hooks, this.warmUp, this.judged.load, this.judged.drain])
      total.add(part.toData());
    total.series.add(this.queryResults.series());
    return total;
  }

  /**
   * Returns the samples on which thresholds are judged. A counter that only changed outside the load is included as
   * zero.
   */
  judgedTally(): Tally {
    const tally = Tally.of(this.judged.load, this.judged.drain, this.hooks.failures());
    for (const { key } of [...this.hooks.series.counters, ...this.warmUp.series.counters])
      tally.series.counter(key);
    tally.series.add(this.queryResults.series());
    return tally;
  }

  listStretches(): Stretch[] {
    return this.thresholdTracks?.stretches.list(this.hooks.failures()) ?? [];
  }

  /**
   * The first event that stops every worker. DataExhausted does not count: other workers may still have rows, and they
   * stop on their own.
   */
  get alarm(): Cause | undefined {
    return this.events.find(({ reason }) => endsRun(reason));
  }

  has(reason: Reason): boolean {
    return this.events.some((event) => event.reason === reason);
  }

  /** Judges the search level that is ready to be judged, if any, and returns the fleet status for the controller. */
  review(runState: RunState): FleetStatus {
    const { trials, departures } = runState;
    const { registry, now, levels, settings } = this;
    registry.noteDepartures(departures);
    this.thresholdTracks?.close(getRunProgress(this, runState, 'certain'));
    const working = registry.listWorking(now);
    const idle = working.every(({ latest }) => latest?.busy === 0);
    // A level during which the rows ran out says nothing about the target.
    if (working.length > 0 && !this.has('DataExhausted'))
      levels?.review(
        trials,
        { planMs: Math.min(...working.map(({ planMs }) => planMs)), idle },
        { baseline: getUsableBaseline(this.baseline, settings), isWritten: this.isWritten },
      );
    return {
      format: STATE_FORMAT,
      workers: registry.fleetStatus(now),
      // The fleet status is written often, so it carries the values only until the run state has them.
      setup: this.setup && runState.setup ? { teardown: this.setup.teardown } : this.setup,
      alarm: this.alarm,
      strained: settings.maxBatches > settings.batchCount ? registry.isAnyNearSaturation(now) : undefined,
      levels: levels?.judged,
      idle: levels && idle,
      throughMs: settings.queries.length > 0 && registry.anyDone ? registry.throughMs : undefined,
    };
  }

  checkpoint(): Checkpoint {
    return {
      format: STATE_FORMAT,
      sequence: this.sequence,
      errorSamples: this.errorSamples.toData(),
      events: this.events,
      setup: this.setup,
      malformed: this.malformed,
      baseline: this.baseline,
      hooks: this.hooks.toData(),
      warmUp: this.warmUp.toData(),
      judged: this.judged.toData(),
      byWorkload: this.byWorkload.toData(),
      workers: [...this.registry.entries],
      periods: this.periods.toData(),
      history: this.history.toData(),
      levels: this.levels?.toData(),
      thresholdTracks: this.thresholdTracks?.toData(),
      slowest: this.slowest.requests,
      observed: this.queryResults.latest,
    };
  }

  private closePeriods(now: number): void {
    this.periods.closeUpTo(now, this.registry.all);
    if (this.periods.fired) this.note(this.periods.fired);
  }

  private watchThresholds(): void {
    const period = this.periods.last;
    if (!period || period === this.watchedPeriod || this.alarm) return;
    this.watchedPeriod = period;
    const cause = findAbort(this, period.endSecond * 1000);
    if (cause) this.note(cause);
  }

  private restore(checkpoint: Checkpoint): void {
    const { sequence, events, setup, malformed, baseline } = checkpoint;
    Object.assign(this, { sequence, events, setup, malformed, baseline });
    this.hooks.add(checkpoint.hooks);
    this.warmUp.add(checkpoint.warmUp);
  }

  private admit(report: Report, at: number): void {
    const { planMs = 0, missed = 0 } = this.registry.entries.get(report.worker) ?? {};
    if (!this.registry.admit(report, at)) return;
    this.take(report, at);
    if (!this.thresholdTracks) return;
    const missedMs = 1000 * ((this.registry.entries.get(report.worker)?.missed ?? 0) - missed);
    this.thresholdTracks.add(report.work, at, planMs, missedMs);
  }

  private take({ worker, setup, failure, work, observed }: Report, at: number): void {
    if (observed) this.queryResults.take(observed);
    if (setup && !this.setup?.values) this.setup = setup;
    // A worker may end its run, but a worker's report cannot make the run pass.
    if (failure && (failure.reason === 'DataExhausted' || getReasonVerdict(failure.reason) !== 'Passed'))
      this.note(failure);
    if (!work) return;
    for (const span of work.spans) {
      this.file(span);
      this.levels?.add(worker, span, work.health);
    }
    this.periods.add(work, at);
    this.history.add(work);
    for (const error of work.errorSamples) this.errorSamples.add(error);
  }

  private file(span: ReportSpan): void {
    // In a search, the hooks of the users that remain at the end belong to no level.
    const isOutsideLevels = this.levels && span.phase === 'drain' && span.level === undefined;
    if (span.phase === 'hooks' || isOutsideLevels) this.hooks.add(span);
    else if (span.phase === 'warmUp') this.warmUp.add(span);
    else {
      this.judged.add(span);
      this.byWorkload.add(span);
      for (const request of span.slowest ?? []) this.slowest.add(request);
    }
  }
}

import type { Span } from '../../stats/parse-report.js';
import type { WorkPhase } from '../../stats/report.js';
import type { TallyData } from '../../stats/tally.js';
import type { RunProgress } from '../pace/pacer.js';
import type { Recorder } from '../recording/recorder.js';
import type { WorkloadRunner, WorkloadState } from './workload-runner.js';

interface OpenSpan {
  phase: WorkPhase;
  level: number | undefined;
  states: WorkloadState[];
  /** In plan time. */
  fromMs: number;
}

function holdsAnything({ steps, series }: TallyData): boolean {
  return steps.length + series.histograms.length > 0 || series.counters.some(({ value }) => value > 0);
}

/** Cuts what has been recorded wherever the phase changes, so that each count has the very time in which it was counted. */
export class SpanCutter {
  private spans: Span[] = [];
  private open: OpenSpan = { phase: 'hooks', level: undefined, states: [], fromMs: 0 };
  /** The plan time at which the worker stopped starting iterations. */
  private haltedAtMs = Infinity;
  /** The run times at which the drain began and at which it last saw a sample, and the recorder's count by then. */
  private drain = { fromMs: 0, sampledMs: 0, counted: 0 };

  constructor(
    private readonly run: RunProgress,
    private readonly recorder: Recorder,
    private readonly workloads: readonly WorkloadRunner[],
  ) {}

  get phase(): WorkPhase {
    return this.open.phase;
  }

  /** It stands still from the end of the worker's load. */
  planTimeAt(runTime: number): number {
    const { schedule, worker } = this.run;
    return Math.min(this.haltedAtMs, schedule.endOf(worker), schedule.planTimeAt(runTime));
  }

  /** Whether the worker is meant to start iterations at `runTime`. */
  sendsAt(runTime: number): boolean {
    const { schedule, worker } = this.run;
    const segment = schedule.segmentAt(runTime);
    const isMember = schedule.memberIndex(segment, worker) !== -1;
    return isMember && segment?.paused === false && schedule.planTimeAt(runTime) < this.haltedAtMs;
  }

  halt(runTime: number): void {
    this.haltedAtMs = this.planTimeAt(runTime);
    this.advance(runTime);
  }

  /** To be called often. A change of phase is dated at the plan time for which it was planned. */
  advance(runTime: number): void {
    const { open, drain } = this;
    const { schedule, settings } = this.run;
    this.noteSamples(runTime);
    const planTime = this.planTimeAt(runTime);
    const part = schedule.levelAt(planTime);
    const sending = this.sendsAt(runTime);
    const states = this.workloads.map(({ state }) => state);
    const judged = sending && part?.sending !== false && states.includes('sending') ? 'load' : 'drain';
    const phase = planTime < settings.warmUpMs ? 'warmUp' : judged;
    const isAsBefore = states.length === 1 || states.every((state, i) => state === open.states[i]);
    if (phase === open.phase && part?.index === open.level && isAsBefore) return;
    const sinces = this.workloads.map(({ sinceMs }) => sinceMs);
    const planned = Math.max(
      open.fromMs,
      planTime < settings.warmUpMs ? 0 : settings.warmUpMs,
      part?.sinceMs ?? 0,
      ...sinces,
    );
    const changedMs = sending && open.phase !== 'hooks' ? Math.min(planTime, planned) : planTime;
    this.close(changedMs);
    this.open = { phase, level: part?.index, states, fromMs: changedMs };
    if (phase !== open.phase) drain.fromMs = drain.sampledMs = runTime;
  }

  /** The spans since the last call, up to `runTime`. */
  take(runTime: number): Span[] {
    this.close(this.planTimeAt(runTime), this.phase !== 'drain' && this.sendsAt(runTime));
    return this.spans.splice(0);
  }

  /** After the load: what is recorded from now on is in `phase`, and in no level. */
  enter(phase: WorkPhase): void {
    this.noteSamples(this.run.runTime());
    this.close(this.open.fromMs);
    this.open = { ...this.open, phase, level: undefined };
    this.drain.sampledMs = this.drain.fromMs;
  }

  /** The spans that were recorded outside the load, and that hold anything. */
  takeOutsideLoad(): Span[] {
    this.close(this.open.fromMs);
    return this.spans.splice(0).filter(holdsAnything);
  }

  private noteSamples(runTime: number): void {
    const { counted } = this.recorder;
    if (counted !== this.drain.counted) Object.assign(this.drain, { sampledMs: runTime, counted });
  }

  private close(toMs: number, moreFollows = false): void {
    const { phase, level, states, fromMs } = this.open;
    const sending =
      states.length > 1 ? states.flatMap((state, i) => (state === 'sending' ? i : [])) : undefined;
    const tailMs = phase === 'drain' ? Math.round(this.drain.sampledMs - this.drain.fromMs) : undefined;
    this.open.fromMs = Math.max(fromMs, toMs);
    // The counters' zeroes are handed on once, and so wait for a span that is sent.
    if (phase === 'hooks' && !holdsAnything(this.recorder.tally.toData())) return;
    this.spans.push({
      phase,
      level,
      sending,
      fromMs,
      toMs: this.open.fromMs,
      tailMs,
      slowest: this.recorder.slowest.take(),
      ...this.recorder.takeTally(moreFollows),
    });
  }
}

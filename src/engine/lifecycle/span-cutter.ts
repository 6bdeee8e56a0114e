import type { Span, WorkPhase } from '../../stats/report.js';
import type { RunProgress } from '../pace/pacer.js';
import type { Recorder } from '../recording/recorder.js';

interface OpenSpan {
  phase: WorkPhase;
  level: number | undefined;
  /** In plan time. */
  fromMs: number;
}

/** Cuts what has been recorded wherever the phase changes, so that each count has the very time in which it was counted. */
export class SpanCutter {
  private spans: Span[] = [];
  private open: OpenSpan = { phase: 'hooks', level: undefined, fromMs: 0 };
  /** The plan time at which the worker stopped starting iterations. */
  private haltedAtMs = Infinity;
  /** The run times at which the drain began and at which it last saw a sample, and the recorder's count by then. */
  private drain = { fromMs: 0, sampledMs: 0, counted: 0 };

  constructor(
    private readonly run: RunProgress,
    private readonly recorder: Recorder,
  ) {}

  get phase(): WorkPhase {
    return this.open.phase;
  }

  planTimeAt(runTime: number): number {
    return Math.min(this.haltedAtMs, this.run.schedule.planTimeAt(runTime));
  }

  /** Whether the worker is meant to start iterations at `runTime`. */
  sendsAt(runTime: number): boolean {
    const { schedule, worker } = this.run;
    const segment = schedule.segmentAt(runTime);
    const isMember = schedule.memberIndex(segment, worker) !== -1;
    return isMember && segment?.paused === false && schedule.planTimeAt(runTime) < this.haltedAtMs;
  }

  halt(runTime: number): void {
    const { schedule, worker } = this.run;
    this.haltedAtMs = Math.min(this.planTimeAt(runTime), schedule.endOf(worker));
    this.advance(runTime);
  }

  /** To be called often. A change of phase is dated at the plan time for which it was planned. */
  advance(runTime: number): void {
    const { recorder, open, drain } = this;
    const { schedule, settings } = this.run;
    if (recorder.counted !== drain.counted)
      Object.assign(drain, { sampledMs: runTime, counted: recorder.counted });
    const planTime = this.planTimeAt(runTime);
    const part = schedule.levelAt(planTime);
    const sending = this.sendsAt(runTime);
    const judged = sending && part?.sending !== false ? 'load' : 'drain';
    const phase = planTime < settings.warmUpMs ? 'warmUp' : judged;
    if (phase === open.phase && part?.index === open.level) return;
    const planned = Math.max(open.fromMs, settings.warmUpMs, part?.sinceMs ?? 0);
    const changedMs = sending && open.phase !== 'hooks' ? Math.min(planTime, planned) : planTime;
    this.close(changedMs);
    this.open = { phase, level: part?.index, fromMs: changedMs };
    drain.fromMs = drain.sampledMs = runTime;
  }

  /** The spans since the last call, up to `runTime`. */
  take(runTime: number): Span[] {
    this.close(this.planTimeAt(runTime));
    return this.spans.splice(0);
  }

  /** After the load: what is recorded from now on is in `phase`, and in no level. */
  enter(phase: WorkPhase): void {
    this.close(this.open.fromMs);
    this.open = { ...this.open, phase, level: undefined };
    this.drain.sampledMs = this.drain.fromMs;
  }

  /** The spans that were recorded outside the load, and that hold a request or an error. */
  takeOutsideLoad(): Span[] {
    this.close(this.open.fromMs);
    return this.spans.splice(0).filter(({ steps }) => steps.length > 0);
  }

  private close(toMs: number): void {
    const { phase, level, fromMs } = this.open;
    const tailMs = phase === 'drain' ? Math.round(this.drain.sampledMs - this.drain.fromMs) : undefined;
    this.open.fromMs = Math.max(fromMs, toMs);
    // Before the first request there is nothing to hand on, and the counters' zeroes wait for a span that is sent.
    if (phase === 'hooks' && this.recorder.tally.steps.every(({ counts }) => counts.sent === 0)) return;
    this.spans.push({
      phase,
      level,
      fromMs,
      toMs: this.open.fromMs,
      tailMs,
      ...this.recorder.tally.toData(),
    });
    this.recorder.tally.reset();
  }
}

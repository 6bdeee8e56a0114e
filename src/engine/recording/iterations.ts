import { SERIES } from '../../api/result/series-names.js';
import type { Histogram } from '../../stats/histogram.js';
import type { Counter } from '../../stats/series.js';
import type { Recorder } from './recorder.js';

/** Where one scenario's iterations are counted. */
export class IterationCounts {
  readonly started: Counter;
  readonly failed: Counter;
  private readonly dropped: Counter;
  private readonly duration: Histogram;

  constructor(
    private readonly scenario: string,
    private readonly recorder: Recorder,
  ) {
    const { series } = recorder.tally;
    this.started = series.counter({ name: SERIES.started, scenario });
    this.failed = series.counter({ name: SERIES.failed, scenario });
    this.dropped = series.counter({ name: SERIES.dropped, scenario });
    this.duration = series.histogram({ name: SERIES.duration, scenario, unit: 'ms' });
  }

  readonly end = (durationMs: number, failed: boolean): void => {
    this.duration.record(durationMs);
    this.recorder.discountStalls(durationMs, SERIES.duration, this.scenario);
    if (failed) this.failed.value++;
  };

  /** `ours` says that it was the worker's fault, not the target's. */
  drop(count: number, ours: boolean): void {
    this.dropped.value += count;
    if (ours) this.countIn(SERIES.droppedByGenerator, count);
  }

  countIn(name: string, count: number): void {
    this.recorder.tally.series.counter({ name, scenario: this.scenario }).value += count;
  }
}

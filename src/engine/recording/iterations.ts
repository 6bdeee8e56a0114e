import { SERIES } from '../../api/result/series-names.js';
import type { Histogram } from '../../stats/histogram.js';
import type { Counter } from '../../stats/series.js';
import type { Recorder } from './recorder.js';

/** Counts the iterations of one scenario. */
export class IterationCounts {
  readonly started: Counter;
  readonly failed: Counter;
  private readonly dropped: Counter;
  private readonly usersBegan: Counter;
  private readonly duration: Histogram;

  constructor(
    private readonly scenario: string,
    private readonly recorder: Recorder,
  ) {
    const { series } = recorder.tally;
    this.started = series.counter({ name: SERIES.started, scenario });
    this.failed = series.counter({ name: SERIES.failed, scenario });
    this.dropped = series.counter({ name: SERIES.dropped, scenario });
    this.usersBegan = series.counter({ name: SERIES.usersBegan, scenario });
    this.duration = series.histogram({ name: SERIES.duration, scenario, unit: 'ms' });
  }

  /** Records that a user has been set up and is starting an iteration. */
  begin(user: { hasBegun: boolean }): void {
    if (!user.hasBegun) this.usersBegan.value++;
    user.hasBegun = true;
  }

  readonly end = (durationMs: number, failed: boolean): void => {
    this.duration.record(durationMs);
    this.recorder.discountStalls(durationMs, SERIES.duration, this.scenario);
    if (failed) this.failed.value++;
  };

  /** Counts dropped iterations. `ours` means that the worker is at fault, not the target. */
  drop(count: number, ours: boolean): void {
    this.dropped.value += count;
    if (ours) this.countIn(SERIES.droppedByGenerator, count);
  }

  countIn(name: string, count: number, step?: string): void {
    this.recorder.tally.series.counter({ name, scenario: this.scenario, step }).value += count;
  }
}

import { SERIES } from '../../api/result/series-names.js';
import type { Recorder } from '../../engine/recording/recorder.js';
import type { Histogram } from '../../stats/histogram.js';
import type { Step as StepTally } from '../../stats/tally.js';

/** Where the messages of one step are timed. */
export class MessageTimes {
  private readonly firsts: Histogram;
  private readonly gaps: Histogram;

  constructor(
    private readonly recorder: Recorder,
    private readonly of: Pick<StepTally, 'scenario' | 'name'>,
  ) {
    const histogram = (name: string): Histogram =>
      recorder.tally.series.histogram({ name, scenario: of.scenario, step: of.name, unit: 'ms' });
    this.firsts = histogram(SERIES.firstMessage);
    this.gaps = histogram(SERIES.messageGap);
  }

  /** `endedNow` is false for a message that had been waiting for its step. */
  record(isFirst: boolean, ms: number, endedNow: boolean): void {
    const { scenario, name } = this.of;
    (isFirst ? this.firsts : this.gaps).record(ms);
    if (endedNow)
      this.recorder.discountStalls(ms, isFirst ? SERIES.firstMessage : SERIES.messageGap, scenario, name);
  }

  /** For a step that `for` has ended. */
  recordLength(ms: number): void {
    const { scenario, name: step } = this.of;
    this.recorder.tally.series.histogram({ name: SERIES.receivedFor, scenario, step, unit: 'ms' }).record(ms);
  }
}

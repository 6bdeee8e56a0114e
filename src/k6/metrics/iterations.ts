import { K6_SERIES, type BuiltInMetric } from '../../api/k6/metrics.js';
import type { Tags } from '../../api/spec/k6-test.js';
import { IterationCounts } from '../../engine/recording/iterations.js';
import type { PlacedHistogram, StartTime } from '../../engine/recording/placer.js';
import type { Recorder } from '../../engine/recording/recorder.js';
import type { Metric, SampleContext } from './metric.js';

/** Counts the iterations of one scenario, in both Onrush's series and k6's metrics. */
export class K6IterationCounts extends IterationCounts {
  private readonly thrown: PlacedHistogram;

  constructor(
    scenario: string,
    recorder: Recorder,
    private readonly metrics: Readonly<Record<BuiltInMetric, Metric>>,
    private readonly vuTags: Tags,
  ) {
    super(scenario, recorder);
    this.thrown = recorder.placer.histogram({ name: K6_SERIES.thrown, scenario });
  }

  /** Records an iteration that returned or threw. An iteration that was interrupted is not recorded, as in k6. */
  finish(durationMs: number, threw: boolean, context: SampleContext): void {
    this.end(durationMs, threw, context.at);
    this.metrics.iterations.add(1, context);
    this.metrics.iteration_duration.addTime(durationMs, context);
    if (threw) this.thrown.record(1, context.at);
  }

  override drop(count: number, ours: boolean, at: StartTime): void {
    super.drop(count, ours, at);
    if (count > 0) this.metrics.dropped_iterations.add(count, { vuTags: this.vuTags, at, disturbed: ours });
  }
}

import type { Scoped } from '../../api/grammar/threshold.js';
import { LIMITS } from '../../api/limits.js';
import { isRequestPart, type RequestPart } from '../../api/result/request-parts.js';
import { getStallSeriesNames } from '../../api/result/series-names.js';
import type { Histogram } from '../../stats/histogram.js';
import { OTHER, type Held } from '../../stats/series.js';
import type { Step, Tally } from '../../stats/tally.js';
import type { RequestSample } from './sample.js';

/** The subject of a threshold or an exit condition. */
export type JudgedSubject = Scoped & { series?: string };

/**
 * Request parts would double the size of every report, and the aggregator's work. Unless a part is judged, only one in
 * this many reports includes them.
 */
const REPORTS_PER_SENDING = 5;

const CONNECTION_PARTS = ['dns', 'connect', 'tls'] as const;

/**
 * The request part series of one step. Each series is created at its first sample, so a result lists no empty series.
 */
class StepParts {
  private firstByte: Histogram | undefined;
  private download: Histogram | undefined;
  /** The number of responses that arrived in one read, as most do. Counting them is cheaper than recording each. */
  private instantDownloads = 0;

  constructor(
    private readonly tally: Tally,
    private readonly place: { scenario: string; step: string },
  ) {}

  record({ connections, firstByteMs, downloadMs, latencyMs }: RequestSample): void {
    if (firstByteMs !== undefined) (this.firstByte ??= this.series('firstByte')).record(firstByteMs);
    if (downloadMs !== undefined && latencyMs !== undefined) {
      if (downloadMs === 0) this.instantDownloads++;
      else (this.download ??= this.series('download')).record(downloadMs);
    }
    if (!connections) return;
    for (const times of connections)
      for (const part of CONNECTION_PARTS)
        if (times[part] !== undefined) this.series(part).record(times[part]);
  }

  flush(): void {
    if (this.instantDownloads > 0) this.series('download').record(0, this.instantDownloads);
    this.instantDownloads = 0;
  }

  /** Records `part` with and without a stall. The stall could have been in any part, so all of it is subtracted. */
  discount(part: RequestPart, sample: RequestSample, stalledMs: number): void {
    const { measured, discounted } = getStallSeriesNames(part);
    for (const ms of listPartTimes(part, sample)) {
      if (ms === undefined) continue;
      this.series(measured).record(ms);
      this.series(discounted).record(Math.max(0, ms - stalledMs));
    }
  }

  private series(name: string): Histogram {
    return this.tally.series.histogram({ name, ...this.place, unit: 'ms' });
  }
}

function listPartTimes(part: RequestPart, sample: RequestSample): (number | undefined)[] {
  if (part === 'firstByte') return [sample.firstByteMs];
  return part === 'download' ? [sample.downloadMs] : (sample.connections ?? []).map((times) => times[part]);
}

/** Records how long each part of a request took, for each step. */
export class RequestParts {
  private readonly byStep = new Map<Step, StepParts>();
  private readonly judgedParts: Set<RequestPart>;
  private readonly judgedSteps: Set<string | undefined>;
  private reports = 0;

  constructor(
    private readonly tally: Tally,
    criteria: readonly JudgedSubject[],
  ) {
    const onParts = criteria.filter(({ series }) => isRequestPart(series));
    this.judgedParts = new Set(onParts.map(({ series }) => series).filter(isRequestPart));
    this.judgedSteps = new Set(onParts.flatMap(({ step, covers = [] }) => [step, ...covers]));
  }

  /** Records a sample. `stalledMs` is how much of its latency the thread spent blocked. */
  record(step: Step, sample: RequestSample, stalledMs: number): void {
    const parts = this.byStep.get(step) ?? this.add(step);
    parts.record(sample);
    if (stalledMs > 0) for (const part of this.judgedParts) parts.discount(part, sample, stalledMs);
  }

  /** Records the pending counts. Call it before reading request parts from the tally. */
  flush(): void {
    for (const parts of this.byStep.values()) parts.flush();
  }

  /** Returns which series the next report holds back for a later report, while the load continues. */
  chooseHeldSeries(): Held | undefined {
    const isDue = this.judgedParts.size > 0 || this.reports++ % REPORTS_PER_SENDING === 0;
    return isDue ? undefined : ({ name }) => isRequestPart(name);
  }

  /**
   * Creates the series for a step. Steps past the limit share theirs, because five more histograms for every possible
   * step would not fit in a NATS message.
   */
  private add(step: Step): StepParts {
    const { scenario, name } = step;
    const isApart = this.tally.steps.indexOf(step) < LIMITS.stepsWithParts || this.judgedSteps.has(name);
    const parts = new StepParts(this.tally, { scenario, step: isApart ? name : OTHER });
    this.byStep.set(step, parts);
    return parts;
  }
}

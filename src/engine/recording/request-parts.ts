import type { Scoped } from '../../api/grammar/threshold.js';
import { LIMITS } from '../../api/limits.js';
import { isRequestPart, type RequestPart } from '../../api/result/request-parts.js';
import { stallSeriesOf } from '../../api/result/series-names.js';
import type { Histogram } from '../../stats/histogram.js';
import { OTHER, type Held } from '../../stats/series.js';
import type { Step, Tally } from '../../stats/tally.js';
import type { RequestSample } from './sample.js';

/** A threshold or an exit condition, as far as it says what it is of. */
export type JudgedSubject = Scoped & { series?: string };

/** The parts would double every report, and so the aggregator's work. Unless they are judged, one in so many has them. */
const REPORTS_PER_SENDING = 5;

const OF_CONNECTIONS = ['dns', 'connect', 'tls'] as const;

/** One step's series. Each is made at its first sample, so that a result lists none that is empty. */
class StepParts {
  private firstByte: Histogram | undefined;
  private download: Histogram | undefined;
  /** Answers that came whole in one read, as most do. Counting them is cheaper than recording each. */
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
      for (const part of OF_CONNECTIONS) if (times[part] !== undefined) this.series(part).record(times[part]);
  }

  flush(): void {
    if (this.instantDownloads > 0) this.series('download').record(0, this.instantDownloads);
    this.instantDownloads = 0;
  }

  /** It is not known in which part the thread was blocked, so each is given the whole benefit. */
  discount(part: RequestPart, attempt: RequestSample, stalledMs: number): void {
    const { measured, discounted } = stallSeriesOf(part);
    for (const ms of samplesOf(part, attempt)) {
      if (ms === undefined) continue;
      this.series(measured).record(ms);
      this.series(discounted).record(Math.max(0, ms - stalledMs));
    }
  }

  private series(name: string): Histogram {
    return this.tally.series.histogram({ name, ...this.place, unit: 'ms' });
  }
}

function samplesOf(part: RequestPart, attempt: RequestSample): (number | undefined)[] {
  if (part === 'firstByte') return [attempt.firstByteMs];
  return part === 'download' ? [attempt.downloadMs] : (attempt.connections ?? []).map((times) => times[part]);
}

/** Records where the time of each step's requests went. */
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

  /** `stalledMs` is the part of the attempt's latency for which the thread was blocked. */
  record(step: Step, attempt: RequestSample, stalledMs: number): void {
    const parts = this.byStep.get(step) ?? this.add(step);
    parts.record(attempt);
    if (stalledMs > 0) for (const part of this.judgedParts) parts.discount(part, attempt, stalledMs);
  }

  /** Must be called before the tally's parts are read. */
  flush(): void {
    for (const parts of this.byStep.values()) parts.flush();
  }

  /** What the next report of a load that goes on leaves for a later one. */
  nextHeld(): Held | undefined {
    const isDue = this.judgedParts.size > 0 || this.reports++ % REPORTS_PER_SENDING === 0;
    return isDue ? undefined : ({ name }) => isRequestPart(name);
  }

  /** Five more histograms for every step that a test may have would not fit in one of NATS's messages. */
  private add(step: Step): StepParts {
    const { scenario, name } = step;
    const isApart = this.tally.steps.indexOf(step) < LIMITS.stepsWithParts || this.judgedSteps.has(name);
    const parts = new StepParts(this.tally, { scenario, step: isApart ? name : OTHER });
    this.byStep.set(step, parts);
    return parts;
  }
}

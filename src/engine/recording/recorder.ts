import type { ErrorSample } from '../../api/result/result.js';
import { SERIES, getStallSeriesNames } from '../../api/result/series-names.js';
import type { CountedError } from '../../stats/parse-report.js';
import type { PlacedSamples } from '../../stats/placement.js';
import { Slowest } from '../../stats/slowest.js';
import type { Step, Tally } from '../../stats/tally.js';
import { clip } from '../../text/format.js';
import type { Redactor } from '../secrets/redactor.js';
import { NO_SCOPE, type TemplateScope } from '../templates/template.js';
import { ErrorSampler, type Occurrence } from './error-sampler.js';
import { Placer, type StartTime } from './placer.js';
import { RequestParts, selectUnplacedParts, type JudgedSubject } from './request-parts.js';
import { createUnsentSample, getStartTime, type RequestSample } from './sample.js';
import { SecretFinder } from './secret-finder.js';
import { WorkerFaults, type StalledWithin } from './worker-faults.js';

export interface Observer {
  /** Whether to keep every response body and mask its secrets, so that the body can be shown. */
  wantsBodies?: boolean;
  stalledWithin?: StalledWithin;
  onSample?: (user: TemplateScope, step: Step, sample: RequestSample) => void;
  /** Receives the first error with each message. `disturbed` means that the worker may have caused the error. */
  onError?: (sample: ErrorSample, disturbed: boolean) => void;
}

/** A scenario, or a step, flow or check within it. */
export interface Place {
  scenario: string;
  name?: string;
}

/** The kinds of failure that a network outage causes. */
const NO_RESPONSE_KINDS: readonly string[] = ['timeout', 'unreachable', 'dns'];
/** A shorter sample cannot contain enough of a stall to matter, so it is not checked for stalls. */
const MIN_STALLED_MS = 5;

/** Counts everything that a worker's users do. */
export class Recorder {
  readonly placer: Placer;
  /** The placer's tally of the current second. It has every sample until the load begins. */
  readonly tally: Tally;
  readonly slowest = new Slowest();
  readonly faults: WorkerFaults;
  readonly secrets: SecretFinder;
  /** The total number of samples counted. */
  counted = 0;
  /** The total number of samples in which something came back from the target. */
  responseCount = 0;
  private readonly errors: ErrorSampler;
  private readonly parts: RequestParts;
  private readonly judgesSuccessLatency: boolean;
  private readonly writtenNames = new Set<string>();

  constructor(
    readonly redactor: Redactor,
    private readonly observer: Observer = {},
    criteria: readonly JudgedSubject[] = [],
  ) {
    this.placer = new Placer(selectUnplacedParts(criteria));
    this.tally = this.placer.tally;
    this.parts = new RequestParts(this.placer, criteria);
    this.judgesSuccessLatency = criteria.some(({ series }) => series === SERIES.successLatency);
    this.errors = new ErrorSampler(redactor);
    this.secrets = new SecretFinder(redactor);
    this.faults = new WorkerFaults(observer.stalledWithin);
  }

  /** Whether every request is shown, as in the request log. */
  get showsSamples(): boolean {
    return this.observer.onSample !== undefined;
  }

  get wantsBodies(): boolean {
    return this.observer.wantsBodies ?? false;
  }

  /**
   * Exempts names that are written in the manifest or a script from redaction, even if they contain a secret's value.
   */
  keepNames(names: Iterable<string>): void {
    for (const name of names) this.writtenNames.add(name);
  }

  /** Returns the tally of a step. A name that a script generates may contain a secret, so it is redacted. */
  step(scenario: string, name: string): Step {
    return this.tally.step(
      scenario,
      this.writtenNames.has(name) ? name : clip(this.redactor.redactName(name), 100),
    );
  }

  /** Counts one sample. A request from a `hook` is counted, but its latency is not recorded. */
  count(user: TemplateScope, step: Step, sample: RequestSample, hook?: string): void {
    const at = getStartTime(sample);
    const counts = this.placer.findCounts(step, at);
    const { latencyMs, failure, traceId, countedStatus } = sample;
    this.counted++;
    if (!failure || (!sample.sentNothing && !NO_RESPONSE_KINDS.includes(failure.kind))) this.responseCount++;
    counts.sent++;
    counts.bytes += sample.bytes;
    counts.bytesSent += sample.bytesSent ?? 0;
    if (countedStatus !== undefined) counts.addResponses(countedStatus, 1);
    let stalledMs = 0;
    if (latencyMs !== undefined && hook === undefined) {
      counts.recordLatency(latencyMs, failure !== undefined);
      stalledMs = this.discountStalls(latencyMs, at, undefined, step);
      if (stalledMs > 0 && !failure && this.judgesSuccessLatency)
        this.discountStalls(latencyMs, at, SERIES.successLatency, step);
      if (traceId !== undefined)
        this.slowest.add({ scenario: step.scenario, step: step.name, latencyMs, traceId });
    } else if (sample.sentNothing) this.countIn(SERIES.unsent, step, at);
    if (hook === undefined) this.parts.record(step, sample, stalledMs);
    if (this.observer.onSample) this.findSecrets(user, sample);
    this.observer.onSample?.(user, step, sample);
    if (failure ?? latencyMs === undefined) this.countOutcome(step, sample, at);
    if (!failure) return;
    counts.addErrors(failure.kind, 1);
    this.sampleError(user, { step, sample, failure, hook, atMs: this.placer.getPlanTimeAt(at) });
  }

  /** Counts an uncaught exception or an unhandled rejection from a script. */
  countStray(message: string): void {
    this.count(
      NO_SCOPE,
      this.step('(uncaught)', '(uncaught)'),
      createUnsentSample({ kind: 'script', message }),
    );
  }

  /** Adds to a step's or a scenario's counter in the series `name`. */
  countIn(name: string, { scenario, name: step }: Place, at?: StartTime, amount = 1): void {
    this.placer.findTally(at).series.counter({ name, scenario, step }).value += amount;
  }

  /**
   * Records what a duration that has just ended would have been without the thread's stalls. Returns the stalled time.
   * If the duration is only a part of the last `spanMs`, all the stalls in that span are subtracted.
   */
  discountStalls(
    ms: number,
    at: StartTime,
    series: string | undefined,
    place: Partial<Place> & { spanMs?: number },
  ): number {
    const stalledMs = ms > MIN_STALLED_MS ? (this.observer.stalledWithin?.(place.spanMs ?? ms) ?? 0) : 0;
    if (stalledMs === 0) return 0;
    const { scenario, name: step } = place;
    const { measured, discounted } = getStallSeriesNames(series);
    const tally = this.placer.findTally(at);
    tally.series.histogram({ name: measured, scenario, step }).record(ms);
    tally.series.histogram({ name: discounted, scenario, step }).record(Math.max(0, ms - stalledMs));
    return stalledMs;
  }

  /**
   * Removes and returns the counts since the last call. If `moreFollows` in the same phase, some counts may be held
   * back for a later call.
   */
  takeTally(moreFollows: boolean): PlacedSamples {
    this.parts.flush();
    return this.placer.take(moreFollows ? this.parts.chooseHeldSeries() : undefined);
  }

  takeSamples(): CountedError[] {
    return this.errors.take();
  }

  private sampleError(user: TemplateScope, error: Occurrence): void {
    const built = this.errors.add(error, () => {
      this.secrets.searchSample(user, error.sample);
    });
    if (built) this.observer.onError?.(built, error.sample.disturbed === true);
  }

  /**
   * Finds the secrets that an observer could show. The request log shows only a URL, so the user's values are enough.
   */
  private findSecrets(user: TemplateScope, sample: RequestSample): void {
    if (this.wantsBodies) this.secrets.searchSample(user, sample);
    else this.secrets.searchUser(user);
  }

  private countOutcome(step: Step, sample: RequestSample, at: StartTime): void {
    const { failure, latencyMs } = sample;
    if (this.faults.isDisturbed(sample)) sample.disturbed = true;
    if (sample.unjudged) this.countIn(SERIES.unjudged, step, at);
    if (sample.disturbed && failure?.kind !== 'generator')
      this.countIn(failure ? SERIES.errorsInStalls : SERIES.shortenedByStalls, step, at);
    if (!sample.disturbed && (failure?.kind === 'timeout' || failure?.kind === 'interrupted'))
      this.countIn(SERIES.hungMs, step, at, Math.round(latencyMs ?? failure.waitedMs ?? 0));
  }
}

import type { ErrorSample } from '../../api/result/result.js';
import { SERIES, stallSeriesOf } from '../../api/result/series-names.js';
import type { Failure } from '../../net/failure.js';
import { Slowest } from '../../stats/slowest.js';
import { Tally, type Step, type TallyData } from '../../stats/tally.js';
import { clip, oneLine } from '../../text/format.js';
import type { Redactor } from '../secrets/redactor.js';
import { NO_SCOPE, type Scope } from '../templates/template.js';
import { RequestParts, type JudgedSubject } from './request-parts.js';
import { unsent, type RequestSample } from './sample.js';
import { SecretFinder } from './secret-finder.js';
import { WorkerFaults, type StalledWithin } from './worker-faults.js';

export interface Observer {
  /** Asks for every response's body to be kept, and for its secrets to be masked, so that it can be shown. */
  wantsBodies?: boolean;
  stalledWithin?: StalledWithin;
  onAttempt?: (user: Scope, step: Step, attempt: RequestSample) => void;
  /** `disturbed` says that the worker may have caused the error. */
  onError?: (sample: ErrorSample, disturbed: boolean) => void;
}

/** The kinds of failure that a cut in the network gives. */
const UNANSWERED: readonly string[] = ['timeout', 'unreachable', 'dns'];
const SAMPLES_PER_KIND = 3;
const SAMPLES_PER_REPORT = 20;
/** A shorter sample cannot hold enough of a stall to matter, and is spared the question. */
const MIN_STALLED_MS = 5;

/** Where a worker's users count what they do. */
export class Recorder {
  readonly tally = new Tally();
  readonly slowest = new Slowest();
  readonly faults: WorkerFaults;
  readonly secrets: SecretFinder;
  /** Attempts counted, ever. */
  counted = 0;
  /** Those of which something came back. */
  answered = 0;
  private samples: ErrorSample[] = [];
  private readonly parts: RequestParts;
  private readonly writtenNames = new Set<string>();
  private readonly sampled = new Map<Step, Map<string, number>>();

  constructor(
    readonly redactor: Redactor,
    private readonly observer: Observer = {},
    criteria: readonly JudgedSubject[] = [],
  ) {
    this.parts = new RequestParts(this.tally, criteria);
    this.secrets = new SecretFinder(redactor);
    this.faults = new WorkerFaults(observer.stalledWithin);
  }

  get wantsBodies(): boolean {
    return this.observer.wantsBodies ?? false;
  }

  /** Names that the manifest or a script spells out. They are no secret, even where a secret's value is a part of one. */
  keepNames(names: Iterable<string>): void {
    for (const name of names) this.writtenNames.add(name);
  }

  /** A name that a script makes up may hold a secret, and loses it here. */
  step(scenario: string, name: string): Step {
    return this.tally.step(
      scenario,
      this.writtenNames.has(name) ? name : clip(this.redactor.redactName(name), 100),
    );
  }

  /** Hooks are untimed: what they send is counted, and has no latency. */
  count(user: Scope, step: Step, attempt: RequestSample, hook?: string): void {
    const { counts } = step;
    const { latencyMs, failure, traceId } = attempt;
    this.counted++;
    if (!failure || (!attempt.sentNothing && !UNANSWERED.includes(failure.kind))) this.answered++;
    counts.sent++;
    counts.bytes += attempt.bytes;
    let stalledMs = 0;
    if (latencyMs !== undefined && hook === undefined) {
      counts.latency.record(latencyMs);
      stalledMs = this.discountStalls(latencyMs, undefined, step.scenario, step.name);
      if (traceId !== undefined)
        this.slowest.add({ scenario: step.scenario, step: step.name, latencyMs, traceId });
    } else if (attempt.sentNothing) this.countIn(SERIES.unsent, step);
    if (hook === undefined) this.parts.record(step, attempt, stalledMs);
    if (this.observer.onAttempt) this.findSecrets(user, attempt);
    this.observer.onAttempt?.(user, step, attempt);
    if (failure ?? latencyMs === undefined) this.countOutcome(step, attempt);
    if (!failure) return;
    counts.addErrors(failure.kind, 1);
    if (!this.needsSample(step, failure, traceId !== undefined)) return;
    this.secrets.searchAttempt(user, attempt);
    const sample = this.sampleOf(step, attempt, failure, hook);
    this.samples.push(sample);
    this.observer.onError?.(sample, attempt.disturbed === true);
  }

  /** Counts an error that a script threw where nobody was waiting for it. */
  countStray(message: string): void {
    this.count(NO_SCOPE, this.step('(uncaught)', '(uncaught)'), unsent({ kind: 'script', message }));
  }

  /** Adds to a step's counter in the series `name`. */
  countIn(name: string, { scenario, name: step }: Pick<Step, 'scenario' | 'name'>, amount = 1): void {
    this.tally.series.counter({ name, scenario, step }).value += amount;
  }

  /** Keeps what a time that has just ended would have been without the thread's stalls, and returns their length. */
  discountStalls(ms: number, series: string | undefined, scenario: string, step?: string): number {
    const stalledMs = ms > MIN_STALLED_MS ? (this.observer.stalledWithin?.(ms) ?? 0) : 0;
    if (stalledMs === 0) return 0;
    const { measured, discounted } = stallSeriesOf(series);
    this.tally.series.histogram({ name: measured, scenario, step }).record(ms);
    this.tally.series.histogram({ name: discounted, scenario, step }).record(Math.max(0, ms - stalledMs));
    return stalledMs;
  }

  /** What has been counted since the last call. If `moreFollows` in the same phase, some of it may be kept for then. */
  takeTally(moreFollows: boolean): TallyData {
    this.parts.flush();
    const held = moreFollows ? this.parts.nextHeld() : undefined;
    const data = this.tally.toData(held);
    this.tally.reset(held);
    return data;
  }

  takeSamples(): ErrorSample[] {
    const { samples } = this;
    this.samples = [];
    return samples;
  }

  /** The request log shows only a URL, which can hold no more than the user's own values. */
  private findSecrets(user: Scope, attempt: RequestSample): void {
    if (this.wantsBodies) this.secrets.searchAttempt(user, attempt);
    else this.secrets.searchUser(user);
  }

  private countOutcome(step: Step, attempt: RequestSample): void {
    const { failure, latencyMs } = attempt;
    if (this.faults.disturbed(attempt)) attempt.disturbed = true;
    if (attempt.unjudged) this.countIn(SERIES.unjudged, step);
    if (attempt.disturbed && failure?.kind !== 'generator')
      this.countIn(failure ? SERIES.errorsInStalls : SERIES.shortenedByStalls, step);
    if (!attempt.disturbed && (failure?.kind === 'timeout' || failure?.kind === 'interrupted'))
      this.countIn(SERIES.hungMs, step, Math.round(latencyMs ?? failure.waitedMs ?? 0));
  }

  /** Errors with a sampled trace have an allowance of their own, since they may be one in a hundred. */
  private needsSample(step: Step, { kind }: Failure, traced: boolean): boolean {
    const kinds = this.sampled.get(step) ?? new Map<string, number>();
    const key = traced ? `traced ${kind}` : kind;
    const taken = kinds.get(key) ?? 0;
    if (taken >= SAMPLES_PER_KIND || this.samples.length >= SAMPLES_PER_REPORT) return false;
    this.sampled.set(step, kinds.set(key, taken + 1));
    return true;
  }

  private sampleOf(
    { scenario, name }: Step,
    attempt: RequestSample,
    { kind, message }: Failure,
    hook?: string,
  ): ErrorSample {
    // Redacted before it is cut, so that no half of a secret is left.
    const shown = (text: string): string => clip(oneLine(this.redactor.redact(text.slice(0, 65_536))), 250);
    const details = attempt.describe?.();
    const body = shown(details?.excerpt() ?? '');
    return {
      scenario,
      step: name,
      kind,
      message: shown(message),
      status: details?.status,
      body: body || undefined,
      hook,
      traceId: attempt.traceId,
    };
  }
}

import type { ErrorSample } from '../../api/result/result.js';
import { clip, oneLine } from '../../text/format.js';
import { Tally, type Step } from '../../stats/tally.js';
import type { Attempt } from './attempt.js';
import type { Failure } from './failure.js';
import type { Redactor } from '../secrets/redactor.js';
import type { Scope } from '../steps/template.js';

export interface Observer {
  /** Asks for every response's body to be kept. */
  wantsBodies?: boolean;
  onAttempt?: (user: Scope, step: Step, attempt: Attempt) => void;
  onError?: (sample: ErrorSample) => void;
}

const SAMPLES_PER_KIND = 3;
const SAMPLES_PER_REPORT = 20;

/** Where a worker's users count what they do. */
export class Recorder {
  readonly tally = new Tally();
  private samples: ErrorSample[] = [];
  private readonly writtenNames = new Set<string>();
  private readonly sampled = new Map<Step, Map<string, number>>();

  constructor(
    readonly redactor: Redactor,
    private readonly observer: Observer = {},
  ) {}

  get wantsBodies(): boolean {
    return this.observer.wantsBodies ?? false;
  }

  /** Names that the manifest spells out. They are no secret, even where a secret's value is a part of one. */
  keepNames(names: Iterable<string>): void {
    for (const name of names) this.writtenNames.add(name);
  }

  /** A name that a script makes up may hold a secret, and loses it here. */
  step(scenario: string, name: string): Step {
    return this.tally.step(
      scenario,
      this.writtenNames.has(name) ? name : clip(this.redactor.redact(name), 100),
    );
  }

  /** Hooks are untimed: what they send is counted, and has no latency. */
  count(user: Scope, step: Step, attempt: Attempt, hook?: string): void {
    const { counts } = step;
    const { latencyMs, failure } = attempt;
    counts.sent++;
    counts.bytes += attempt.bytes;
    if (latencyMs !== undefined && hook === undefined) counts.latency.record(latencyMs);
    this.observer.onAttempt?.(user, step, attempt);
    if (!failure) return;
    counts.addErrors(failure.kind, 1);
    if (this.needsSample(step, failure)) this.keepSample(step, attempt, failure, hook);
  }

  endIteration(durationMs: number, failed: boolean): void {
    this.tally.duration.record(durationMs);
    if (failed) this.tally.failed++;
  }

  /** `ours` says that it was the worker's fault, not the target's. */
  drop(count: number, ours: boolean): void {
    this.tally.dropped += count;
    if (ours) this.tally.droppedByGenerator += count;
  }

  takeSamples(): ErrorSample[] {
    const { samples } = this;
    this.samples = [];
    return samples;
  }

  private needsSample(step: Step, { kind }: Failure): boolean {
    const kinds = this.sampled.get(step) ?? new Map<string, number>();
    const taken = kinds.get(kind) ?? 0;
    if (taken >= SAMPLES_PER_KIND || this.samples.length >= SAMPLES_PER_REPORT) return false;
    this.sampled.set(step, kinds.set(kind, taken + 1));
    return true;
  }

  private keepSample(
    { scenario, name }: Step,
    attempt: Attempt,
    { kind, message }: Failure,
    hook?: string,
  ): void {
    // Redacted before it is cut, so that no half of a secret is left.
    const shown = (text: string): string => clip(oneLine(this.redactor.redact(text.slice(0, 65_536))), 250);
    const details = attempt.describe?.();
    const body = shown(details?.excerpt() ?? '');
    const sample = {
      scenario,
      step: name,
      kind,
      message: shown(message),
      status: details?.status,
      body: body || undefined,
      hook,
    };
    this.samples.push(sample);
    this.observer.onError?.(sample);
  }
}

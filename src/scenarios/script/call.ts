import { findErrorCause } from '../../api/spec/protocols.js';
import type { RequestSample } from '../../engine/recording/sample.js';
import { execute, type RequestCaller } from '../../engine/requests/execute.js';
import type { Operation, OperationOptions, TimedResponse } from '../../engine/requests/operation.js';
import type { User } from '../../engine/users/user.js';
import { FailureError, type Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import type { ResponseCheck } from '../responses/expectations.js';
import { findFirstFailure } from '../responses/rules.js';
import type { Invocation } from './invocation.js';
import type { Stopwatch } from './measure.js';
import { parseCallTimeout } from './options.js';
import { markCounted, Stopped } from './thrown.js';
import type { ProtocolApis } from './types.js';

/** The services that a script's calls need from the user that runs the script. */
export interface ScriptHost {
  readonly user: User;
  readonly scenario: string;
  readonly stopwatch: Stopwatch;
  /**
   * Functions that close what the script left open. They run after each iteration, and with `all` when the user leaves.
   */
  readonly releases: ((all: boolean) => void)[];
  /** Runs a call, and keeps track of it whether or not the script awaits it. */
  begin<T>(run: (owner: Invocation) => Promise<T>): Promise<T>;
  /** Returns whether the calls of `owner` are still counted. */
  counts(owner: Invocation): boolean;
  /**
   * Counts a sample. `step` is a tally or a step name. Without `step`, the name of the hook or the scenario is used.
   */
  count(owner: Invocation, step: StepTally | string | undefined, sample: RequestSample): void;
  toScriptCallFailure(thrown: unknown): Failure;
}

/** Creates the members that one protocol adds to the script context of a user. */
export type CreateScriptApi = (host: ScriptHost) => Partial<ProtocolApis>;

/** Returns the error that a call rejects with after its failure has been counted. */
export function createCountedError({ kind, message }: Failure): unknown {
  // Make a copy, because all callers that waited for the same token received the same error.
  return markCounted(new FailureError(kind, message));
}

/** Waits for a pause to end, unless `owner` is a cleanup hook. Resolves to false after a stop. */
export async function passBarrier({ user, stopwatch }: ScriptHost, owner: Invocation): Promise<boolean> {
  const { barrier } = user.shared;
  if (barrier.open || owner.cleansUp) return true;
  // Discard the due time, so that the pause is not included in any latency.
  owner.takeDueAt();
  return stopwatch.exclude(barrier.passed());
}

/** One request of a script, in any protocol. */
export class ScriptCall implements RequestCaller, OperationOptions {
  readonly user: User;
  readonly scope: User;
  readonly tally: StepTally;
  readonly timeoutMs: number;
  readonly hook: string | undefined;
  readonly keepBody = true;
  /** The due time. It is taken from the owner at the first wait, so that no other call can take it during the wait. */
  private dueAt: number | undefined;

  /** Throws if `timeout` is not a valid duration. */
  constructor(
    private readonly host: ScriptHost,
    readonly owner: Invocation,
    { name, timeout }: { name?: string; timeout?: unknown },
  ) {
    const { user, scenario } = host;
    this.user = this.scope = user;
    this.hook = owner.hook;
    this.timeoutMs = parseCallTimeout(timeout, user.shared.timeoutMs);
    this.tally = user.shared.recorder.step(scenario, name ?? owner.hook ?? scenario);
  }

  /** Sends the request. Resolves to a complete response, even if its status or `checks` failed. Rejects otherwise. */
  async execute<Message, Result extends TimedResponse>(
    operation: Operation<Message, Result>,
    checks: readonly ResponseCheck[] = [],
  ): Promise<Result> {
    let unmet: Failure | undefined;
    const rules = {
      apply: (response: TimedResponse) => (unmet = findFirstFailure(checks, response, this.user)),
    };
    const outcome = await execute({ operation, tally: this.tally, rules }, this);
    if (!outcome || outcome.stopped) throw new Stopped();
    if (!('status' in outcome)) throw createCountedError(outcome.failure);
    const { failure } = outcome;
    if (failure && failure !== unmet && findErrorCause(failure.kind) !== 'status')
      throw createCountedError(failure);
    return outcome;
  }

  passBarrier(): Promise<boolean> {
    this.dueAt = Infinity;
    return passBarrier(this.host, this.owner);
  }

  async exclude<T>(wait: Promise<T>): Promise<T> {
    const { clock } = this.user.shared;
    const lateMs = clock.now() - (this.dueAt ?? this.owner.takeDueAt());
    const value = await this.host.stopwatch.exclude(wait);
    this.dueAt = clock.now() - lateMs;
    return value;
  }

  takeDueAt(): number {
    this.owner.madeCall = true;
    return this.dueAt ?? this.owner.takeDueAt();
  }

  count(tally: StepTally, sample: RequestSample): void {
    this.owner.madeCall = true;
    if (sample.alreadyCounted) this.owner.errors++;
    else this.host.count(this.owner, tally, sample);
  }
}

import { findErrorCause } from '../../api/spec/protocols.js';
import type { RequestSample } from '../../engine/recording/sample.js';
import { execute, type Caller } from '../../engine/requests/execute.js';
import type { Operation, OperationOptions, TimedResponse } from '../../engine/requests/operation.js';
import type { User } from '../../engine/users/user.js';
import { FailureError, type Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import type { Check } from '../responses/expectations.js';
import { firstFailure } from '../responses/rules.js';
import type { Invocation } from './invocation.js';
import type { Stopwatch } from './measure.js';
import { timeoutOf } from './options.js';
import { markCounted, Stopped } from './thrown.js';
import type { ProtocolApis } from './types.js';

/** What the calls of a script need of its user. */
export interface ScriptHost {
  readonly user: User;
  readonly scenario: string;
  readonly stopwatch: Stopwatch;
  /** Each is called at the end of an iteration, or with `all` when the user leaves, to close what the script left open. */
  readonly releases: ((all: boolean) => void)[];
  /** Runs a call, and keeps track of it whether or not the script awaits it. */
  begin<T>(run: (owner: Invocation) => Promise<T>): Promise<T>;
  /** Whether what `owner` does is still counted. */
  counts(owner: Invocation): boolean;
  /** `step` may be a name. Without one, the attempt is counted under its hook or its scenario. */
  count(owner: Invocation, step: StepTally | string | undefined, attempt: RequestSample): void;
  failureOf(thrown: unknown): Failure;
}

/** Makes one protocol's members of the context of one user's script. */
export type CreateScriptApi = (host: ScriptHost) => Partial<ProtocolApis>;

/** The error with which a call rejects after its failure has been counted. */
export function countedError({ kind, message }: Failure): unknown {
  // A copy, since all who waited for a token were given the same error.
  return markCounted(new FailureError(kind, message));
}

/** Waits out a pause, unless `owner` cleans up. Resolves to false after a stop. */
export async function passBarrier({ user, stopwatch }: ScriptHost, owner: Invocation): Promise<boolean> {
  const { barrier } = user.shared;
  if (barrier.open || owner.cleansUp) return true;
  // A pause is in no latency.
  owner.takeDueAt();
  return stopwatch.exclude(barrier.passed());
}

/** One request of a script, in any protocol. */
export class ScriptCall implements Caller, OperationOptions {
  readonly user: User;
  readonly scope: User;
  readonly tally: StepTally;
  readonly timeoutMs: number;
  readonly hook: string | undefined;
  readonly keepBody = true;
  /** Taken from the owner at the first wait, so that no other call can take it meanwhile. */
  private dueAt: number | undefined;

  /** Throws if `timeout` is no length of time. */
  constructor(
    private readonly host: ScriptHost,
    readonly owner: Invocation,
    { name, timeout }: { name?: string; timeout?: unknown },
  ) {
    const { user, scenario } = host;
    this.user = this.scope = user;
    this.hook = owner.hook;
    this.timeoutMs = timeoutOf(timeout, user.shared.timeoutMs);
    this.tally = user.shared.recorder.step(scenario, name ?? owner.hook ?? scenario);
  }

  /** Resolves to a complete reply, which may have failed by its status or by `checks`. Rejects in any other case. */
  async execute<Message, Result extends TimedResponse>(
    operation: Operation<Message, Result>,
    checks: readonly Check[] = [],
  ): Promise<Result> {
    let unmet: Failure | undefined;
    const rules = { apply: (reply: TimedResponse) => (unmet = firstFailure(checks, reply, this.user)) };
    const outcome = await execute({ operation, tally: this.tally, rules }, this);
    if (!outcome || outcome.stopped) throw new Stopped();
    if (!('status' in outcome)) throw countedError(outcome.failure);
    const { failure } = outcome;
    if (failure && failure !== unmet && findErrorCause(failure.kind) !== 'status')
      throw countedError(failure);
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

  count(tally: StepTally, attempt: RequestSample): void {
    this.owner.madeCall = true;
    if (attempt.alreadyCounted) this.owner.errors++;
    else this.host.count(this.owner, tally, attempt);
  }
}

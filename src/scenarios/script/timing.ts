import type { Attempt } from '../../engine/recording/attempt.js';
import type { Failure } from '../../net/failure.js';
import type { Caller } from './caller.js';
import { checkFlow } from './custom.js';
import { enclose } from './enclosure.js';
import type { Invocation } from './invocation.js';
import type { Measured, Stopwatch } from './measure.js';
import { checkKeys, demand, timeoutOf } from './options.js';
import { markCounted, Stopped } from './thrown.js';

/** What `measure` and `flow` need of a script's user. */
export interface Timekeeper extends Caller {
  readonly scenario: string;
  readonly stopwatch: Stopwatch;
  /** Whether what `owner` does is still counted. */
  counts(owner: Invocation): boolean;
  failureOf(thrown: unknown): Failure;
}

type Work<T> = () => T | Promise<T>;

interface EnclosingCall extends Pick<Attempt, 'latencyMs' | 'failure'> {
  name: string;
  /** Whether a call of its iteration failed while it ran. */
  callFailed: boolean;
}

/** The calls within a `measure` call are the requests. The `measure` call adds an error only if none of them did. */
function countEnclosing(keeper: Timekeeper, owner: Invocation, call: EnclosingCall): void {
  const { name, latencyMs, failure, callFailed } = call;
  const { recorder, series } = keeper.user.shared;
  if (owner.hook === undefined && keeper.counts(owner))
    series.timeEnclosing(
      recorder.step(keeper.scenario, name),
      latencyMs,
      callFailed || failure !== undefined,
    );
  if (!failure || callFailed) return;
  const waitedMs = failure.kind === 'timeout' ? latencyMs : undefined;
  const attempt = { latencyMs: undefined, bytes: 0, sentNothing: true, disturbed: owner.disturbed };
  keeper.count(owner, name, { ...attempt, failure: { ...failure, waitedMs } });
}

/** A script's `measure`. */
export async function timeCall<T>(
  keeper: Timekeeper,
  owner: Invocation,
  { name, work, options = {} }: { name: string; work: Work<T>; options: unknown },
): Promise<T> {
  const { timeoutMs, barrier } = keeper.user.shared;
  demand(typeof name === 'string' && typeof work === 'function', "write measure('name', () => …)");
  checkKeys(options, ['timeout'], 'measure');
  const limitMs = timeoutOf(options.timeout, timeoutMs);
  if (!barrier.open) await keeper.passBarrier(owner);
  owner.attempts++;
  const { errors } = owner;
  const lateMs = Math.max(0, performance.now() - owner.takeDueAt());
  const enclosure = { madeCalls: false };
  const measured = await new Promise<Measured<T>>((resolve) => {
    const onEnd = (ended: Measured<T>): void => {
      const failed = 'thrown' in ended && !(ended.thrown instanceof Stopped);
      const failure = failed ? keeper.failureOf(ended.thrown) : undefined;
      const latencyMs = ended.latencyMs === undefined ? undefined : ended.latencyMs + lateMs;
      if (enclosure.madeCalls)
        countEnclosing(keeper, owner, { name, latencyMs, failure, callFailed: owner.errors > errors });
      else keeper.count(owner, name, { latencyMs, bytes: 0, failure });
      resolve(ended);
    };
    keeper.stopwatch.run(() => enclose(enclosure, work), limitMs, onEnd);
  });
  if ('value' in measured) return measured.value;
  throw markCounted(measured.thrown);
}

/** A script's `flow`. It has failed if it throws, or if a call of its iteration fails while it runs. */
export async function timeFlow<T>(
  keeper: Timekeeper,
  owner: Invocation,
  name: string,
  work: Work<T>,
): Promise<T> {
  checkFlow(name, work);
  const { stopwatch, scenario, user } = keeper;
  const [startedAt, errors] = [Math.min(owner.dueAt, performance.now()) - stopwatch.heldMs, owner.errors];
  const end = (outcome: 'returned' | 'threw' | 'stopped'): void => {
    if (owner.hook !== undefined) return;
    const counts = user.shared.series.flow(scenario, name);
    if (outcome === 'stopped' || !keeper.counts(owner)) counts.cutOff();
    else
      counts.end(
        performance.now() - stopwatch.heldMs - startedAt,
        outcome === 'threw' || owner.errors > errors,
      );
  };
  try {
    const value = await work();
    end('returned');
    return value;
  } catch (thrown) {
    end(thrown instanceof Stopped ? 'stopped' : 'threw');
    throw thrown;
  }
}

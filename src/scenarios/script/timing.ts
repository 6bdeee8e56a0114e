import { AsyncLocalStorage } from 'node:async_hooks';
import { unsent, type RequestSample } from '../../engine/recording/sample.js';
import { passBarrier, type ScriptHost } from './call.js';
import type { Invocation } from './invocation.js';
import type { Measured } from './measure.js';
import { checkFlow, checkKeys, demand, timeoutOf } from './options.js';
import { markCounted, Stopped } from './thrown.js';

type Work<T> = () => T | Promise<T>;

/** The function that a script has passed to `measure`, while it runs. */
interface Enclosure {
  /** Whether the function has made a call that is counted by itself, such as a request. */
  madeCalls: boolean;
}

const enclosures = new AsyncLocalStorage<Enclosure>();

/** Notes a call in the `measure` that it is made within. A call that only runs at the same time is not noted. */
export function noteEnclosedCall(): void {
  const enclosure = enclosures.getStore();
  if (enclosure) enclosure.madeCalls = true;
}

interface EnclosingCall extends Pick<RequestSample, 'latencyMs' | 'failure'> {
  name: string;
  /** Whether a call of its iteration failed while it ran. */
  callFailed: boolean;
}

/** The calls within a `measure` call are the requests. The `measure` call adds an error only if none of them did. */
function countEnclosing(host: ScriptHost, owner: Invocation, call: EnclosingCall): void {
  const { name, latencyMs, failure, callFailed } = call;
  const { recorder, series } = host.user.shared;
  if (owner.hook === undefined && host.counts(owner))
    series.timeEnclosing(recorder.step(host.scenario, name), latencyMs, callFailed || failure !== undefined);
  if (!failure || callFailed) return;
  const waitedMs = failure.kind === 'timeout' ? latencyMs : undefined;
  host.count(owner, name, unsent({ ...failure, waitedMs }, owner.disturbed));
}

/** A script's `measure`. */
export async function timeCall<T>(
  host: ScriptHost,
  owner: Invocation,
  { name, work, options = {} }: { name: string; work: Work<T>; options: unknown },
): Promise<T> {
  const { timeoutMs, barrier, clock } = host.user.shared;
  demand(typeof name === 'string' && typeof work === 'function', "write measure('name', () => …)");
  checkKeys(options, ['timeout'], 'measure');
  const limitMs = timeoutOf(options.timeout, timeoutMs);
  if (!barrier.open && !(await passBarrier(host, owner))) throw new Stopped();
  owner.madeCall = true;
  const { errors } = owner;
  const lateMs = Math.max(0, clock.now() - owner.takeDueAt());
  const enclosure = { madeCalls: false };
  const measured = await new Promise<Measured<T>>((resolve) => {
    const onEnd = (ended: Measured<T>): void => {
      const failed = 'thrown' in ended && !(ended.thrown instanceof Stopped);
      const failure = failed ? host.failureOf(ended.thrown) : undefined;
      const latencyMs = ended.latencyMs === undefined ? undefined : ended.latencyMs + lateMs;
      if (enclosure.madeCalls)
        countEnclosing(host, owner, { name, latencyMs, failure, callFailed: owner.errors > errors });
      else host.count(owner, name, { latencyMs, bytes: 0, failure });
      resolve(ended);
    };
    host.stopwatch.run(() => enclosures.run(enclosure, work), limitMs, onEnd);
  });
  if ('value' in measured) return measured.value;
  throw markCounted(measured.thrown);
}

/** A script's `flow`. It has failed if it throws, or if a call of its iteration fails while it runs. */
export async function timeFlow<T>(
  host: ScriptHost,
  owner: Invocation,
  name: string,
  work: Work<T>,
): Promise<T> {
  checkFlow(name, work);
  const { stopwatch, scenario, user } = host;
  const { clock } = user.shared;
  const [startedAt, errors] = [Math.min(owner.dueAt, clock.now()) - stopwatch.heldMs, owner.errors];
  const end = (outcome: 'returned' | 'threw' | 'stopped'): void => {
    if (owner.hook !== undefined) return;
    const counts = user.shared.series.flow(scenario, name);
    if (outcome === 'stopped' || !host.counts(owner)) counts.cutOff();
    else counts.end(clock.now() - stopwatch.heldMs - startedAt, outcome === 'threw' || owner.errors > errors);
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

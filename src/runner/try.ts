import { addAbortListener } from 'node:events';
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { aborted } from 'node:util';
import { formatDuration, MAX_TIMER_MS } from '../api/grammar/duration.js';
import { resolve } from '../api/settings/settings.js';
import type { Tracer } from '../engine/recording/custom-series.js';
import { Recorder, type Observer } from '../engine/recording/recorder.js';
import type { Redactor } from '../engine/secrets/redactor.js';
import { interruptUsers } from '../engine/users/interruption.js';
import type { WeightedScenario } from '../engine/users/scenario.js';
import { User } from '../engine/users/user.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { awaitWithin } from '../runtime/waiting.js';
import { HookError } from '../scenarios/script/scenario.js';
import { isAccountedFor } from '../scenarios/script/thrown.js';
import type { HookName } from '../scenarios/script/types.js';
import { CompiledTest, type TestSource } from './compiled-test.js';

/** How long a script may continue after an interruption. */
const GRACE_MS = 1000;

export interface TryObserver extends Observer {
  onScenario: (name: string) => void;
  tracer?: Tracer;
  /** A signal that interrupts the work in progress. The teardown hooks still run. */
  signal?: AbortSignal;
  /** Receives a function that counts a script's uncaught errors. Only the owner of the process can listen for them. */
  watchStrays?: (count: (thrown: unknown) => void) => void;
}

/** Compiles a spec as a single worker would. It loads scripts, but runs no hook and sends no request. */
export function compileAlone(source: TestSource, recorder: Recorder, tracer?: Tracer): Promise<CompiledTest> {
  const leased = new Map<string, number>();
  const leaseBlock = (pool: string, count: number): Promise<number> => {
    const first = leased.get(pool) ?? 0;
    leased.set(pool, first + count);
    return Promise.resolve(first);
  };
  return CompiledTest.compile(source, { slot: 0, workers: 1, leaseBlock }, recorder, tracer);
}

/** Limits a script to `workers.startTimeout`. Without a load, nothing else would end a script that never returns. */
class ScriptTimeout {
  constructor(private readonly limitMs: number) {}

  get message(): string {
    return `did not return within workers.startTimeout, ${formatDuration(this.limitMs)}`;
  }

  /** Waits for `work`. Resolves to undefined if it takes too long. */
  wait<T>(work: Promise<T>): Promise<{ value: T } | undefined> {
    return awaitWithin(
      Math.min(MAX_TIMER_MS, this.limitMs),
      work.then((value) => ({ value })),
    );
  }

  async hook<T>(name: HookName, work: Promise<T>): Promise<T> {
    const ended = await this.wait(work);
    if (!ended) throw new HookError(`${name} ${this.message}`);
    return ended.value;
  }
}

/**
 * Waits for `work`, but gives up soon after an interruption. A script may await something that cannot be interrupted.
 */
function raceInterruption<T>(work: Promise<T>, { shared }: CompiledTest): Promise<T | undefined> {
  const { signal } = shared.barrier;
  return Promise.race([work, aborted(signal, shared).then(() => delay(GRACE_MS, undefined))]);
}

async function iterateOnce(
  { name, scenario, feeds }: WeightedScenario,
  test: CompiledTest,
  observer: TryObserver,
  timeout: ScriptTimeout,
): Promise<void> {
  const user = new User(1, test.shared);
  user.iteration = 0;
  for (const feed of feeds) {
    const row = await feed.next();
    if (!row) throw new InputError(`"${feed.spec.name}" has too few unique rows to give each scenario a row`);
    user.rows[feed.spec.name] = row;
  }
  observer.onScenario(name);
  const { barrier } = test.shared;
  const isCleaningUp = (): boolean => user.busy && scenario.cleansUp === true;
  barrier.signal.addEventListener('abort', () => void interruptUsers([user], test.shared, isCleaningUp));
  user.busy = true;
  const iteration = scenario.iterate(user, Infinity).finally(() => (user.busy = false));
  if (scenario.abandon) {
    if (!(await timeout.wait(raceInterruption(iteration, test))))
      scenario.abandon(user, { kind: 'timeout', message: `the iteration ${timeout.message}` });
    else if (barrier.stopped) scenario.abandon(user);
    await timeout.hook('teardownUser', scenario.retire(user));
  } else {
    await iteration;
    await scenario.retire(user);
  }
  user.disconnect();
}

/** Runs one iteration of each scenario as a new user, with all hooks. Resolves to the number of errors. */
export async function tryScenarios(
  source: TestSource,
  redactor: Redactor,
  observer: TryObserver,
): Promise<number> {
  const recorder = new Recorder(redactor, observer);
  observer.watchStrays?.((thrown) => {
    if (!isAccountedFor(thrown)) recorder.countStray(getErrorMessage(thrown));
  });
  const test = await compileAlone(source, recorder, observer.tracer);
  const timeout = new ScriptTimeout(resolve(source.spec).startTimeoutMs);
  const { barrier } = test.shared;
  if (observer.signal) addAbortListener(observer.signal, barrier.interrupt.bind(barrier));
  try {
    if (source.spec.setupRun !== undefined) observer.onScenario('setupRun');
    const values = await timeout.hook('setupRun', raceInterruption(test.hooks.setUpRun(), test));
    if (values) test.hooks.adoptSetup(values);
    try {
      if (!barrier.stopped)
        await timeout.hook('setupWorker', raceInterruption(test.hooks.setUpWorker(), test));
      for (const part of test.parts) if (!barrier.stopped) await iterateOnce(part, test, observer, timeout);
    } finally {
      await timeout.hook('teardownWorker', test.hooks.tearDown('teardownWorker'));
    }
  } finally {
    await test.hooks.abandonSetUp();
    if (source.spec.teardownRun !== undefined) observer.onScenario('teardownRun');
    await timeout.hook('teardownRun', test.hooks.tearDown('teardownRun')).finally(test.close.bind(test));
  }
  // An unhandled rejection is reported only at the end of the event loop's turn.
  await nextTurn();
  return recorder.tally.total().errors;
}

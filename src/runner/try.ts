import { addAbortListener } from 'node:events';
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { aborted } from 'node:util';
import { formatDuration, MAX_TIMER_MS } from '../api/grammar/duration.js';
import { resolve } from '../api/settings/settings.js';
import type { Tracer } from '../engine/recording/custom-series.js';
import { Recorder, type Observer } from '../engine/recording/recorder.js';
import type { Redactor } from '../engine/secrets/redactor.js';
import type { WeightedScenario } from '../engine/users/scenario.js';
import { User } from '../engine/users/user.js';
import { INTERRUPTED } from '../net/failure.js';
import { InputError, messageOf } from '../runtime/errors.js';
import { within } from '../runtime/waiting.js';
import { HookError, ScriptScenario } from '../scenarios/script/scenario.js';
import { isAccountedFor } from '../scenarios/script/thrown.js';
import type { HookName } from '../scenarios/script/types.js';
import { CompiledTest, type Source } from './compiled-test.js';

/** How long a script may go on after an interruption. */
const GRACE_MS = 1000;

export interface TryObserver extends Observer {
  onScenario: (name: string) => void;
  tracer?: Tracer;
  /** Cuts off what is under way. The teardown hooks still run. */
  signal?: AbortSignal;
  /** Is given the way to count what a script throws where nobody waits for it. Only a process's owner can hear of that. */
  watchStrays?: (count: (thrown: unknown) => void) => void;
}

/** Compiles a spec as a lone worker would. Scripts are loaded, and no hook or request is run. */
function compileAlone(source: Source, recorder: Recorder, tracer?: Tracer): Promise<CompiledTest> {
  const leased = new Map<string, number>();
  const leaseBlock = (pool: string, count: number): Promise<number> => {
    const first = leased.get(pool) ?? 0;
    leased.set(pool, first + count);
    return Promise.resolve(first);
  };
  return CompiledTest.compile(source, { slot: 0, workers: 1, leaseBlock }, recorder, tracer);
}

/** Without a load there is no end to cut off a script that never returns, so `workers.startTimeout` does. */
class ScriptTimeout {
  constructor(private readonly limitMs: number) {}

  get message(): string {
    return `had not returned within workers.startTimeout, ${formatDuration(this.limitMs)}`;
  }

  /** Undefined if `work` takes too long. */
  wait<T>(work: Promise<T>): Promise<{ value: T } | undefined> {
    return within(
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

/** A script may wait for something of its own, which an interruption cannot end. */
function unlessInterrupted<T>(work: Promise<T>, { shared }: CompiledTest): Promise<T | undefined> {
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
    if (!row) throw new InputError(`"${feed.spec.name}" has too few unique rows to give each scenario one`);
    user.rows[feed.spec.name] = row;
  }
  observer.onScenario(name);
  const { barrier } = test.shared;
  barrier.signal.addEventListener('abort', user.abort.bind(user, INTERRUPTED));
  const iteration = scenario.iterate(user, Infinity);
  if (scenario instanceof ScriptScenario) {
    if (!(await timeout.wait(unlessInterrupted(iteration, test))))
      scenario.abandon(user, { kind: 'timeout', message: `it ${timeout.message}` });
    else if (barrier.stopped) scenario.abandon(user);
    await timeout.hook('teardownUser', scenario.retire(user));
  } else {
    await iteration;
    await scenario.retire(user);
  }
  user.disconnect();
}

/** One iteration of each scenario by a fresh user, with every hook around them. Resolves to the number of errors. */
export async function tryScenarios(
  source: Source,
  redactor: Redactor,
  observer: TryObserver,
): Promise<number> {
  const recorder = new Recorder(redactor, observer);
  observer.watchStrays?.((thrown) => {
    if (!isAccountedFor(thrown)) recorder.countStray(messageOf(thrown));
  });
  const test = await compileAlone(source, recorder, observer.tracer);
  const timeout = new ScriptTimeout(resolve(source.spec).startTimeoutMs);
  const { barrier } = test.shared;
  if (observer.signal) addAbortListener(observer.signal, barrier.interrupt.bind(barrier));
  try {
    test.adoptSetup((await timeout.hook('setupRun', unlessInterrupted(test.setUpRun(), test))) ?? {});
    try {
      if (!barrier.stopped) await timeout.hook('setupWorker', unlessInterrupted(test.setUpWorker(), test));
      for (const part of test.parts) if (!barrier.stopped) await iterateOnce(part, test, observer, timeout);
    } finally {
      await timeout.hook('teardownWorker', test.tearDown('teardownWorker'));
    }
  } finally {
    await timeout.hook('teardownRun', test.tearDown('teardownRun')).finally(test.close.bind(test));
  }
  // A rejection that nobody handles is reported when the turn ends.
  await nextTurn();
  return recorder.tally.total().errors;
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import { formatDuration, MAX_TIMER_MS } from '../../api/grammar/duration.js';
import { resolve } from '../../api/settings/settings.js';
import { InputError, messageOf } from '../../runtime/errors.js';
import { within } from '../../runtime/waiting.js';
import { CompiledTest, type WeightedScenario, type Source } from '../compile/compiled-test.js';
import type { Tracer } from '../compile/tracer.js';
import { Recorder, type Observer } from '../recording/recorder.js';
import type { Redactor } from '../secrets/redactor.js';
import { HookError, ScriptScenario } from '../script/scenario.js';
import { isAccountedFor } from '../script/thrown.js';
import type { HookName } from '../script/types.js';
import { NO_SCOPE } from '../steps/template.js';
import { User } from '../users/user.js';

export interface TryObserver extends Observer {
  onScenario: (name: string) => void;
  tracer?: Tracer;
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
  const iteration = scenario.iterate(user, Infinity);
  if (scenario instanceof ScriptScenario) {
    if (!(await timeout.wait(iteration)))
      scenario.abandon(user, { kind: 'timeout', message: `it ${timeout.message}` });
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
    if (isAccountedFor(thrown)) return;
    recorder.count(NO_SCOPE, recorder.step('(uncaught)', '(uncaught)'), {
      latencyMs: undefined,
      bytes: 0,
      failure: { kind: 'script', message: messageOf(thrown) },
      sentNothing: true,
    });
  });
  const test = await compileAlone(source, recorder, observer.tracer);
  const timeout = new ScriptTimeout(resolve(source.spec).startTimeoutMs);
  try {
    test.adoptSetup(await timeout.hook('setupRun', test.setUpRun()));
    try {
      await timeout.hook('setupWorker', test.setUpWorker());
      for (const part of test.parts) await iterateOnce(part, test, observer, timeout);
    } finally {
      await timeout.hook('teardownWorker', test.tearDown('teardownWorker'));
    }
  } finally {
    await timeout.hook('teardownRun', test.tearDown('teardownRun')).finally(test.shared.network.close);
  }
  // A rejection that nobody handles is reported when the turn ends.
  await nextTurn();
  return recorder.tally.total().errors;
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import { formatDuration, MAX_TIMER_MS } from '../../api/grammar/duration.js';
import { InputError, messageOf } from '../../runtime/errors.js';
import { within } from '../../runtime/waiting.js';
import { CompiledTest, type WeightedScenario, type Source } from '../compile/compiled-test.js';
import { Recorder, type Observer } from '../recording/recorder.js';
import type { Redactor } from '../secrets/redactor.js';
import { ScriptScenario } from '../script/scenario.js';
import { NO_SCOPE } from '../steps/template.js';
import { User } from '../users/user.js';

export interface TryObserver extends Observer {
  onScenario: (name: string) => void;
  /** Is given the way to count what a script throws where nobody waits for it. Only a process's owner can hear of that. */
  watchStrays?: (count: (thrown: unknown) => void) => void;
}

/** Compiles a spec as a lone worker would. Scripts are loaded, and no hook or request is run. */
function compileAlone(source: Source, recorder: Recorder): Promise<CompiledTest> {
  const leased = new Map<string, number>();
  const leaseBlock = (pool: string, count: number): Promise<number> => {
    const first = leased.get(pool) ?? 0;
    leased.set(pool, first + count);
    return Promise.resolve(first);
  };
  return CompiledTest.compile(source, { slot: 0, workers: 1, leaseBlock }, recorder);
}

async function iterateOnce(
  { name, scenario, feeds }: WeightedScenario,
  test: CompiledTest,
  observer: TryObserver,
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
  const { hookLimitMs } = test.shared;
  if (!(scenario instanceof ScriptScenario)) await iteration;
  else if ((await within(Math.min(MAX_TIMER_MS, hookLimitMs), iteration)) === undefined) {
    const message = `it had not returned within workers.startTimeout, ${formatDuration(hookLimitMs)}`;
    scenario.abandon(user, { kind: 'timeout', message });
  }
  for (const script of test.scripts) await script.retire(user);
  user.session.close();
}

/** One iteration of each scenario by a fresh user, with every hook around them. Resolves to the number of errors. */
export async function tryScenarios(
  source: Source,
  redactor: Redactor,
  observer: TryObserver,
): Promise<number> {
  const recorder = new Recorder(redactor, observer);
  observer.watchStrays?.((thrown) => {
    recorder.count(NO_SCOPE, recorder.step('(uncaught)', '(uncaught)'), {
      latencyMs: undefined,
      bytes: 0,
      failure: { kind: 'script', message: messageOf(thrown) },
      sentNothing: true,
    });
  });
  const test = await compileAlone(source, recorder);
  try {
    test.adoptSetup(await test.setUpRun());
    try {
      await test.setUpWorker();
      for (const part of test.parts) await iterateOnce(part, test, observer);
    } finally {
      await test.tearDown('teardownWorker');
    }
  } finally {
    await test.tearDown('teardownRun');
  }
  // A rejection that nobody handles is reported when the turn ends.
  await nextTurn();
  return recorder.tally.total().errors;
}

import { InputError } from '../api/errors.js';
import { Program, type Part, type Source } from './program.js';
import { Recorder, type Observer } from './recorder.js';
import type { Redactor } from './redactor.js';
import { User } from './user.js';

export interface Audience extends Observer {
  onScenario: (name: string) => void;
}

/** Compiles a spec as a lone worker would. Scripts are loaded, and no hook or request is run. */
function compileAlone(source: Source, recorder: Recorder): Promise<Program> {
  const leased = new Map<string, number>();
  const leaseBlock = (pool: string, count: number): Promise<number> => {
    const first = leased.get(pool) ?? 0;
    leased.set(pool, first + count);
    return Promise.resolve(first);
  };
  return Program.compile(source, { slot: 0, workers: 1, leaseBlock }, recorder);
}

async function iterateOnce(
  { name, scenario, feeds }: Part,
  program: Program,
  audience: Audience,
): Promise<void> {
  const user = new User(1, program.stage);
  user.iteration = 0;
  for (const feed of feeds) {
    const row = await feed.next();
    if (!row) throw new InputError(`"${feed.spec.name}" has too few unique rows to give each scenario one`);
    user.rows[feed.spec.name] = row;
  }
  audience.onScenario(name);
  await scenario.iterate(user, Infinity);
  for (const script of program.scripts) await script.dismiss(user);
  user.session.close();
}

/** One iteration of each scenario by a fresh user, with every hook around them. Resolves to the number of errors. */
export async function rehearse(source: Source, redactor: Redactor, audience: Audience): Promise<number> {
  const recorder = new Recorder(redactor, audience);
  const program = await compileAlone(source, recorder);
  try {
    program.adoptSetup(await program.setUpRun());
    try {
      await program.setUpWorker();
      for (const part of program.parts) await iterateOnce(part, program, audience);
    } finally {
      await program.tearDown('teardownWorker');
    }
  } finally {
    await program.tearDown('teardownRun');
  }
  return recorder.tally.total().errors;
}

import { getFileKey } from '../../src/api/spec/walk.js';
import { Recorder } from '../../src/engine/recording/recorder.js';
import { Redactor } from '../../src/engine/secrets/redactor.js';
import { UserIds, UserPool } from '../../src/engine/users/pool.js';
import { CompiledTest } from '../../src/runner/compiled-test.js';
import { startTarget } from '../environments/target.js';
import { buildSource } from './once.js';

/** Responds with the JSON that `routes` has for the path, or with `{}`. A route can be a function that returns it. */
export const serving =
  (routes = {}) =>
  async (seen, response) => {
    const route = routes[seen.url.replace(/\?.*/, '')] ?? {};
    response.end(JSON.stringify(typeof route === 'function' ? await route(seen, response) : route));
  };

/** Starts a new target and a standalone worker's user pool. The test decides which user iterates, and when. */
export async function startJourney({ stalledWithin = undefined, ...fields }, routes?) {
  const target = await startTarget(serving(routes));
  const source = buildSource({ ...fields, target: { url: target.url, ...fields.target } });
  source.inputs.secrets = fields.env?.SECRET ? [fields.env.SECRET] : [];
  for (const set of fields.data ?? [])
    source.inputs.files.set(getFileKey(set), {
      name: 'rows.csv',
      bytes: Buffer.from(set.inline),
      secret: false,
    });
  const failures = [];
  const recorder = new Recorder(new Redactor(), {
    stalledWithin,
    onSample: (_user, { name }, { failure }) =>
      failure && failures.push(`${name}: ${failure.kind}: ${failure.message}`),
  });
  const leased = new Map();
  const leaseBlock = async (name, count) =>
    leased.set(name, (leased.get(name) ?? 0) + count).get(name) - count;
  const position = { slot: 0, workers: 1, leaseBlock };
  const test = await CompiledTest.compile(source, position, recorder);
  const pool = new UserPool(test, test.parts, new UserIds(position));
  const { series } = recorder.tally;
  const of = (name) => (key) => name === undefined || key.step === name;
  let begun = 0;
  return {
    ...target,
    pool,
    failures,
    series,
    tally: recorder.tally,
    barrier: test.shared.barrier,
    clock: test.shared.clock,
    async iterate(user = pool.addUser(), dueAt = Infinity) {
      const waited = await pool.begin(user, begun++, dueAt);
      pool.endIteration(user);
      return waited;
    },
    check: (name) => [series.sum('check.passed', of(name)), series.sum('check.failed', of(name))],
    flow(name) {
      const { count, min, max } = series.merged('flow.duration', of(name));
      return { count, min, max, failed: series.sum('flow.failed', of(name)) };
    },
  };
}

/** Runs `iterations` iterations as one user, and then retires the user. */
export async function runJourney(fields, routes?, iterations = 1) {
  const journey = await startJourney(fields, routes);
  const user = journey.pool.addUser();
  for (let i = 0; i < iterations; i++) await journey.iterate(user);
  await journey.pool.retireAll();
  return journey;
}

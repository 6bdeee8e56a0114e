// Uses every export of the library and every option of run(), and throws if one has changed.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { InputError, run } from 'onrush';
import type {
  Context,
  Http,
  Iteration,
  Outcome,
  Reason,
  Result,
  RunOptions,
  RunSpec,
  Scenario,
  Script,
  SetupValues,
  Spec,
  Verdict,
} from 'onrush';

const [release = ''] = process.argv.slice(2);
const load: Spec['load'] = { iterations: 4, users: { count: 2 } };
const specOf = (script: Scenario['script']): RunSpec => ({ load, scenarios: [{ name: 'work', script }] });
const endOf = ({ verdict, reason }: Result): [Verdict, Reason] => [verdict, reason];

let calls = 0;
const count: Iteration = () => void calls++;
const first = await run(specOf(count));
assert.deepEqual([...endOf(first), first.sent, calls], ['Passed', 'ThresholdsHeld', 4, 4]);

interface Setup extends SetupValues {
  user: number;
}
const ids: unknown[] = [];
const script: Script<Setup> = {
  setupUser: ({ user }) => user,
  default: ({ data, setup, user, http }: Context<Setup>) => {
    const client: Http = http;
    ids.push(data.accounts?.email);
    return setup.user === user && typeof client.get === 'function';
  },
};
const options: RunOptions = {
  directory: join(release, 'examples/tests'),
  baseline: JSON.parse(readFileSync(join(release, 'recorded/baseline.json'), 'utf8')),
};
const data = [{ name: 'accounts', path: 'accounts.csv' }];
const second = await run({ ...specOf(script), data, thresholds: ['sent > baseline + 0%'] }, options);
assert.deepEqual([second.verdict, second.thresholds[0]?.baseline], ['Passed', 3]);
assert.deepEqual(new Set(ids), new Set(['user-1@shop.example', 'user-2@shop.example']));

const outcome: Outcome = { passed: false, result: 'why', duration: 250 };
const failed = await run(
  specOf(() => outcome),
  { baseline: first },
);
assert.deepEqual([...endOf(failed), failed.errorsByKind], ['Failed', 'TooManyErrors', { script: 4 }]);
assert.match(failed.errorSamples[0]?.message ?? '', /why/);
assert.equal(Math.round((failed.latencyMs.max ?? 0) / 10), 25);
assert.equal((await run(specOf(() => false))).errors, 4);

assert.deepEqual(endOf(await run(specOf(count), { signal: AbortSignal.abort() })), [
  'Aborted',
  'StoppedByUser',
]);
await assert.rejects(run({ load: {} }), InputError);

const require = createRequire(import.meta.url);
assert.equal(require('onrush/package.json').bin.onrush, 'dist/cli/main.js');
assert.ok(require('onrush/loadtest.schema.json').properties.spec);

import { describe, expect, test } from 'vitest';
import { serveFlagger } from '../../../../src/aggregator/flagger.js';
import { createRoleServer } from '../../../../src/aggregator/server.js';
import { sha256 } from '../../../../src/api/resource/report-key.js';

/** Serves the Flagger hooks for a fake LoadTest, whose controller starts a run as soon as `runKey` changes. */
function gate(spec = {}) {
  const annotations = { 'onrush.dev/webhook-token-sha256': sha256('token') };
  const test = { metadata: { generation: 1, annotations }, spec, status: { observedGeneration: 1 } };
  const state = { test, runs: 0, reads: 0, rollout: '' };
  const server = createRoleServer(
    () => true,
    () => undefined,
  );
  serveFlagger(server, {
    find: () => test,
    read: async () => (state.reads++, structuredClone(test)),
    readRollout: async () => state.rollout,
    async mergePatch(_test, { metadata, spec }) {
      Object.assign(annotations, metadata.annotations);
      Object.assign(test.spec, spec);
      if (spec.runKey)
        test.status = { observedGeneration: 1, runKey: spec.runKey, runId: `run${++state.runs}` };
    },
  });
  const call = async (hook, { checksum = 'a', phase = 'Progressing', token = 'token' } = {}) => {
    const payload = { name: 'shop', namespace: 'n', phase, checksum, metadata: { loadtest: 't', token } };
    return (await server.inject({ method: 'POST', url: `/webhooks/flagger/${hook}`, payload })).statusCode;
  };
  /**
   * Plays hooks and verdicts in order, and resolves to the `passed` and `failed` hooks that returned 200.
   * `waiting` calls the `failed` hook in the WaitingPromotion phase.
   */
  async function play(script, options?) {
    const yes = [];
    for (const word of script.split(' ')) {
      const [hook, phase] = word === 'waiting' ? ['failed', 'WaitingPromotion'] : [word];
      if (/^[A-Z]/.test(word)) test.status.verdict = word;
      else if ((await call(hook, { phase, ...options })) === 200 && /passed|failed/.test(hook))
        yes.push(hook);
    }
    return yes.join(' ');
  }
  return Object.assign(state, { server, call, play });
}

test('a wrong token starts no run and causes no read from the API server', async () => {
  const one = gate();
  expect([await one.call('start', { token: 'wrong' }), one.runs, one.reads]).toEqual([403, 0, 0]);
});

test.each([
  ['begin', {}, /params.hook.*"start"\|"passed"\|"failed"\|"end"/],
  ['start', { checksum: undefined }, /body.checksum: Use a version of Flagger that sends/],
  ['start', { metadata: undefined }, /body.metadata: Set loadtest and token in the webhook's metadata/],
  ['start', { metadata: { loadtest: 't' } }, /body.metadata.token/],
])('the hook %s with %o gets status 400, and starts nothing', async (hook, fields, message) => {
  const one = gate();
  const payload = { namespace: 'n', checksum: 'a', metadata: { loadtest: 't', token: 'token' }, ...fields };
  const response = await one.server.inject({ method: 'POST', url: `/webhooks/flagger/${hook}`, payload });
  expect([response.statusCode, one.runs]).toEqual([400, 0]);
  expect(response.json().message).toMatch(message);
});

describe('with attempts identified only by the order of the hooks,', () => {
  test.each([
    ['a pass promotes', 'failed start failed passed waiting Passed passed', 'passed', 1],
    ['a failure rolls back', 'failed start failed Failed failed passed', 'failed', 1],
    ['a load that was scaled down rolls back', 'failed start Inconclusive passed waiting', 'failed', 1],
    ['a repeated start is one attempt', 'failed start failed start failed start', '', 1],
    ['a single iteration is one attempt', 'failed start failed passed waiting passed waiting start', '', 1],
    ['a Canary with no start hook gets a run', 'failed passed waiting Passed passed', 'passed', 1],
    ['a failure is not replayed', 'failed start Failed failed failed start failed', 'failed', 2],
    ['a pass is not replayed', 'failed start Passed failed passed failed start failed passed', 'passed', 2],
    [
      "a verdict that came after Flagger's own rollback is not replayed",
      'start failed end Failed failed start',
      '',
      2,
    ],
    ['a verdict from before a restart is not replayed', 'start passed waiting Failed failed start', '', 2],
  ])('%s', async (_name, script, yes, runs) => {
    const one = gate();
    expect([await one.play(script), one.runs]).toEqual([yes, runs]);
  });
});

test.each(['Passed', 'Failed'])(
  'the verdict %s is not reused for another revision or another rollout',
  async (verdict) => {
    const [other, again] = [gate(), gate()];
    for (const one of [other, again]) await one.play(`start ${verdict}`);
    again.rollout = 'second';
    expect([await other.play('failed passed', { checksum: 'b' }), other.runs]).toEqual(['', 2]);
    expect([await again.play('failed passed'), again.runs]).toEqual(['', 2]);
  },
);

test('a run that someone else started does not count for the attempt', async () => {
  const one = gate();
  await one.play('start');
  one.test.spec.runKey = one.test.status.runKey = 'by hand';
  expect([await one.play('Passed passed'), one.runs]).toEqual(['', 2]);
});

test('an attempt resets loadPercent and paused when it starts, and aborts its run when it ends', async () => {
  const one = gate({ loadPercent: 50, paused: true });
  await one.play('start end');
  expect(one.test.spec).toMatchObject({ loadPercent: null, paused: null, abort: 'run1' });
});

import { describe, expect, test } from 'vitest';
import { sleep } from '../../../../../src/engine/users/clock.js';
import { User } from '../../../../../src/engine/users/user.js';
import { FailureError } from '../../../../../src/net/failure.js';
import { ScriptCall } from '../../../../../src/scenarios/script/call.js';
import { ScriptScenario } from '../../../../../src/scenarios/script/scenario.js';
import { StepsScenario } from '../../../../../src/scenarios/steps/scenario.js';
import { simulateOperation, simulateWorker } from '../../../../support/simulated-worker.js';

/** Each function creates a scenario of two requests in a simulated protocol that Onrush does not have. */
const SCENARIOS = {
  steps: (shared, operation) =>
    new StepsScenario(
      { name: 's', steps: [{ name: 'a' }, { name: 'b' }] },
      {},
      { shared, compileOperation: () => operation },
    ),
  script(shared, operation) {
    const createApi = (host) => ({
      say: (name) => host.begin((owner) => new ScriptCall(host, owner, { name }).execute(operation)),
    });
    const script = { default: ({ say }) => say('a').then(() => say('b')) };
    return new ScriptScenario('s', { script, apis: [createApi], explain: String }, shared);
  },
};

describe.each(Object.keys(SCENARIOS))('a request in %s', (kind) => {
  /** The iteration begins at 100 ms, and was due `lateMs` earlier. */
  function start(createMembers = () => ({}), lateMs = undefined) {
    const worker = simulateWorker();
    const { clock, shared, recorder } = worker;
    const { operation, received } = simulateOperation(clock, 10, createMembers(clock));
    clock.time = 100;
    void SCENARIOS[kind](shared, operation).iterate(new User(1, shared), lateMs ? 100 - lateMs : Infinity);
    return {
      ...worker,
      log: () => received.map(({ at, message }) => `${at} ${message}`),
      durations: () => recorder.tally.series.merged('duration'),
    };
  }
  const withToken = (clock, waitMs) => {
    let validUntil = 0;
    const renew = () => sleep(clock, waitMs).then(() => (validUntil = clock.now() + 100));
    const sign = (message) => `${message} until ${validUntil}`;
    return {
      authorize: (message) => (clock.now() < validUntil ? sign(message) : renew().then(() => sign(message))),
    };
  };

  test('is timed from when it was due, if it is the first request of the iteration', async () => {
    const { clock, attempts, log } = start(undefined, 7);
    await clock.advance(1000);
    expect(log()).toEqual(['100 hello', '110 hello']);
    expect(attempts).toEqual([
      [17, undefined],
      [10, undefined],
    ]);
  });

  test('waits for a pause to end, and the pause is excluded from the latency and the duration', async () => {
    const { clock, barrier, attempts, log, durations } = start();
    await clock.advance(5);
    barrier.setPaused(true);
    await clock.advance(495);
    barrier.setPaused(false);
    await clock.advance(1000);
    expect(log()).toEqual(['100 hello', '600 hello']);
    expect(attempts).toEqual([
      [10, undefined],
      [10, undefined],
    ]);
    expect([durations().count, durations().toData().max]).toEqual([1, 20]);
  });

  test('includes a late start in its latency, but not the wait for a token', async () => {
    const { clock, attempts, log, durations } = start((clock) => withToken(clock, 50), 7);
    await clock.advance(1000);
    expect(log()).toEqual(['150 hello until 250', '160 hello until 250']);
    expect(attempts).toEqual([
      [17, undefined],
      [10, undefined],
    ]);
    expect([durations().count, durations().toData().max]).toEqual([1, 27]);
  });

  test('gets a new token if the token that it waited for expires during a pause', async () => {
    const { clock, barrier, log } = start((clock) => withToken(clock, 50));
    await clock.advance(5);
    barrier.setPaused(true);
    await clock.advance(495);
    barrier.setPaused(false);
    await clock.advance(1000);
    expect(log()).toEqual(['650 hello until 750', '660 hello until 750']);
  });

  test('is neither sent nor counted if the run stops while it waits for a token', async () => {
    const { clock, barrier, attempts, log, durations } = start((clock) => withToken(clock, 50));
    await clock.advance(5);
    barrier.stop();
    await clock.advance(1000);
    expect([log(), attempts, durations().count]).toEqual([[], [], 0]);
  });

  test('is not sent if the run stops while its message is built', async () => {
    const { clock, barrier, attempts, log } = start((clock) => ({
      prepare: () => sleep(clock, 50).then(() => 'late'),
    }));
    await clock.advance(5);
    barrier.stop();
    await clock.advance(1000);
    expect([log(), attempts]).toEqual([[], []]);
  });

  test('is counted once, as an error, if it gets no token', async () => {
    const { clock, attempts, log } = start(() => ({
      authorize: () => Promise.reject(new FailureError('auth', 'no')),
    }));
    await clock.advance(1000);
    expect([log(), attempts]).toEqual([[], [[undefined, 'auth']]]);
  });

  test('counts each redirect, and judges only the last response', async () => {
    const { clock, attempts, log } = start(() => ({
      follow: (message) => (message.length < 7 ? `${message}!` : undefined),
      judgeStatus: (reply) => ({ kind: 'other', message: reply.text() }),
    }));
    await clock.advance(30);
    expect(log().slice(0, 3)).toEqual(['100 hello', '110 hello!', '120 hello!!']);
    expect(attempts).toEqual([
      [10, undefined],
      [10, undefined],
      [10, 'other'],
    ]);
  });

  test('fails the redirect whose next request gets no token', async () => {
    const { clock, attempts, log } = start(() => ({
      follow: () => 'elsewhere',
      authorize: (message) =>
        message === 'hello' ? message : Promise.reject(new FailureError('auth', 'no')),
    }));
    await clock.advance(1000);
    expect([log(), attempts]).toEqual([['100 hello'], [[10, 'auth']]]);
  });
});

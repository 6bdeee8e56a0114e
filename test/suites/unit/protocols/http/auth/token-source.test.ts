import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Redactor } from '../../../../../../src/engine/secrets/redactor.js';
import { TokenError } from '../../../../../../src/protocols/http/auth/endpoint.js';
import { TokenSource } from '../../../../../../src/protocols/http/auth/token-source.js';
import { range } from '../../../../../support/specs.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => vi.useRealTimers());

/** The endpoint produces `outcomes` in order. Each is an error, or a token that is valid for 100 s. */
function sourceWith(...outcomes) {
  const requested = [];
  const interruption = new AbortController();
  const request = async (grant) => {
    const outcome = outcomes[requested.push(grant.refresh_token ?? grant.grant_type) - 1];
    if (outcome instanceof Error) throw outcome;
    return { lifeMs: 100_000, ...outcome };
  };
  const context = { endpoint: { request }, redactor: new Redactor(), signal: interruption.signal };
  return {
    source: new TokenSource({ grant_type: 'password' }, context),
    requested,
    interruption,
    ...context,
  };
}
const [A, B] = [{ accessToken: 'a' }, { accessToken: 'b' }];
const settled = () => new Promise((resolve) => setImmediate(resolve));

test('concurrent users share one token request', async () => {
  const { source, requested } = sourceWith(A);
  const tokens = await Promise.all(range(100).map(() => source.renew()));
  expect([new Set(tokens).size, requested.length]).toEqual([1, 1]);
});

test('an old token is still sent while it is renewed, and an expired one is not', async () => {
  const { source, requested } = sourceWith(A, B);
  await source.renew();
  vi.advanceTimersByTime(90_000);
  expect([source.getCurrent().value, source.getCurrent().value]).toEqual(['a', 'a']);
  await settled();
  expect([source.getCurrent().value, requested.length]).toEqual(['b', 2]);
  vi.advanceTimersByTime(99_000);
  expect(source.getCurrent()).toBeUndefined();
});

test('a failed renewal leaves the token in use, and is retried after a delay', async () => {
  const { source, requested } = sourceWith(A, new TokenError('down', false), B);
  await source.renew();
  const seen = [];
  for (const ms of [85_000, 100, 1000, 0]) {
    vi.advanceTimersByTime(ms);
    seen.push(source.getCurrent().value);
    await settled();
    seen.push(requested.length);
  }
  expect(seen).toEqual(['a', 2, 'a', 2, 'a', 3, 'b', 3]);
});

test('the end of the run interrupts the retry delay, and teardown can still request a token', async () => {
  const { source, requested, interruption } = sourceWith(new TokenError('no', true), A);
  await expect(source.renew()).rejects.toThrow('no');
  const waiting = source.renew();
  interruption.abort();
  await expect(waiting).rejects.toMatchObject({ kind: 'interrupted' });
  expect(requested).toHaveLength(1);
  expect((await source.renew()).value).toBe('a');
});

test('a refresh token is used until the server rejects it', async () => {
  const { source, requested } = sourceWith({ ...A, refreshToken: 'r' }, B, new TokenError('no', true), A, B);
  for (let i = 0; i < 4; i++) await source.renew();
  expect(requested).toEqual(['password', 'r', 'r', 'password', 'password']);
});

test('a token that the target rejects is discarded, but not within its first few seconds', async () => {
  const { source } = sourceWith(A);
  await source.renew();
  source.noteRejected('Bearer a');
  expect(source.getCurrent().value).toBe('a');
  vi.advanceTimersByTime(5000);
  expect(source.getCurrent()).toBeUndefined();
});

test('a refresh token is masked as soon as it is issued', async () => {
  const { source, redactor } = sourceWith({ ...A, refreshToken: 'rt-Hj29sKq0PzWm41' });
  await source.renew();
  expect(redactor.redact('got rt-Hj29sKq0PzWm41')).toBe('got [secret]');
});

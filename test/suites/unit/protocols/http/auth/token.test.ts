import { expect, test } from 'vitest';
import { readTokenResponse, computeTokenValidity } from '../../../../../../src/protocols/http/auth/token.js';

const read = (body, status = 200, location = undefined) =>
  readTokenResponse(
    { status, text: typeof body === 'string' ? body : JSON.stringify(body), location },
    1_000_000,
  );
const jwt = (claims) => `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.sig`;

test.each([
  [{ access_token: 'a', expires_in: 60, token_type: 'bearer' }, 60_000],
  [{ access_token: 'a', expires_in: '60' }, 60_000],
  [{ access_token: jwt({ iat: 5, exp: 35 }) }, 30_000],
  [{ access_token: jwt({ exp: 1020 }), expires_in: null }, 20_000],
  [{ access_token: jwt({ iat: 5, exp: 35 }), expires_in: 10 }, 10_000],
  [{ access_token: 'a.b.c', expires_in: 0 }, Infinity],
])('the token in %j is valid for %d ms', (body, lifeMs) => expect(read(body)).toMatchObject({ lifeMs }));

test.each([
  [
    { error: 'invalid_scope', error_description: 'no' },
    400,
    'responded with 400 invalid_scope (check scope): no',
    true,
  ],
  [{ error: 'bad_code' }, 200, 'responded with 200 bad_code', true],
  [{ error: 'temporarily_unavailable' }, 400, 'responded with 400 temporarily_unavailable', false],
  ['busy', 429, 'responded with 429: busy', false],
  ['', 503, 'responded with 503', false],
  ['', 404, 'responded with 404 (check tokenUrl)', true],
  [{ token: 'abc' }, 200, 'responded with 200 but no access_token in a JSON body: check tokenUrl', true],
  ['null', 200, 'responded with 200 but no access_token in a JSON body: check tokenUrl', true],
  [{ access_token: 'a\r\nb' }, 200, 'issued a token that is not a valid header value', true],
  [{ access_token: 'a', token_type: 'DPoP' }, 200, expect.stringContaining('issued a DPoP token'), true],
])('%j with status %d is reported as an error', (body, status, reason, lasting) =>
  expect(read(body, status)).toMatchObject({ reason, lasting }),
);

test('the error for a redirect suggests its location as tokenUrl', () =>
  expect(read('', 308, '/oauth/token').reason).toContain('set tokenUrl to /oauth/token'));

test.each([2, 3, 5, 60, 3600])(
  'a token that is valid for %d s is renewed after at least half its lifetime, and is not sent in its last second',
  (s) => {
    for (const spread of [0, 1]) {
      const { renewAt, usableUntil } = computeTokenValidity(s * 1000, 0, 0, spread);
      expect(renewAt).toBeGreaterThanOrEqual(s * 500);
      expect(renewAt).toBeLessThanOrEqual(usableUntil);
      expect(usableUntil).toBeLessThanOrEqual((s - 1) * 1000);
    }
  },
);

test('a token that arrived slowly is not sent after its earliest possible expiry', () =>
  expect(computeTokenValidity(10_000, 0, 8000, 0).usableUntil).toBeLessThan(10_000));

test('a token with an unknown lifetime is kept indefinitely', () =>
  expect(computeTokenValidity(Infinity, 0, 0, 0)).toEqual({ renewAt: Infinity, usableUntil: Infinity }));

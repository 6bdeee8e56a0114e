import { createHmac, generateKeyPairSync } from 'node:crypto';
import { jwtVerify } from 'jose';
import { expect, test } from 'vitest';
import { compilePlaceholderValue } from '../../../../../src/engine/templates/expression.js';

/* docs/reference/expressions.md has an example of each function, and a test evaluates those. */

const evaluate = (text, vars = {}) =>
  compilePlaceholderValue(text, {})({ id: 1, iteration: 0, rows: {}, vars });
const hmac = (key, text) => createHmac('sha256', key).update(text).digest();

test('binary keys and chained signatures keep their exact bytes', () => {
  const key = Buffer.from([0xff, 0xfe, 0, 0x80]);
  const vars = { key: key.toString('base64') };
  expect(evaluate("base64(hmacSha256(hmacSha256(base64Decode(vars.key), 'a'), 'ž'))", vars)).toBe(
    hmac(hmac(key, 'a'), 'ž').toString('base64'),
  );
  expect(evaluate("hex('a' + base64Decode(vars.key) + 'b')", vars)).toBe('61fffe008062');
  expect(evaluate("hex(base64Decode('77u/YQ'))")).toBe('efbbbf61');
});

test('randomInt and pick reach every value, and no other', () => {
  const draws = (text) => [...new Set(Array.from({ length: 300 }, () => evaluate(text, { n: 1 })))].sort();
  expect(draws('randomInt(-1, vars.n)')).toEqual([-1, 0, 1]);
  expect(draws("pick(['a', 'b'])")).toEqual(['a', 'b']);
});

test('now() is the same within one request, and advances afterward', async () => {
  const before = Date.now();
  await new Promise((resolve) => setTimeout(resolve, 3));
  const first = evaluate('now()');
  for (const until = Date.now() + 3; Date.now() < until;) expect(evaluate('now()')).toBe(first);
  await Promise.resolve();
  expect(Date.parse(first)).toBeGreaterThan(before);
  expect(Date.parse(evaluate('now()'))).toBeGreaterThan(Date.parse(first));
});

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const CURVES = { 256: 'P-256', 384: 'P-384', 512: 'P-521' };
const toPem = ({ privateKey }) => privateKey.export({ type: 'pkcs8', format: 'pem' });

test.each(['HS', 'RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((bits) => [family, bits])))(
  'jose verifies a JWT that is signed with %s%i',
  async (family, bits) => {
    const pair = family === 'ES' ? generateKeyPairSync('ec', { namedCurve: CURVES[bits] }) : rsa;
    const [key, publicKey] =
      family === 'HS' ? ['sécret', Buffer.from('sécret')] : [toPem(pair), pair.publicKey];
    const claims = "{'sub': 'žofie', 'iat': int(now()), 'exp': now() + duration('1h'), 'roles': ['a']}";
    const token = evaluate(`jwt(${claims}, vars.key, '${family}${bits}', {'kid': 'k1'})`, { key });
    const { payload, protectedHeader } = await jwtVerify(token, publicKey);
    expect(protectedHeader).toEqual({ alg: `${family}${bits}`, typ: 'JWT', kid: 'k1' });
    expect(payload).toEqual({ sub: 'žofie', iat: payload.iat, exp: payload.iat + 3600, roles: ['a'] });
  },
);

test.each([
  ["jwt({}, 'k', 'none')", 'is not a JWT algorithm'],
  ["jwt({}, 'k', 'RS256')", 'needs an unencrypted private key in PEM format'],
  ["jwt({}, vars.rsa, 'ES256')", 'needs an EC key on the curve prime256v1'],
  ['randomInt(5, 1)', 'write randomInt(1, 5)'],
  ['randomInt(1, 1.5)', 'needs two integers'],
  ['pick([])', 'empty list'],
  ["base64Decode('a!b=')", 'not base64'],
  ["fromJson('{')", 'not JSON'],
  ["hmacSha256('k')", 'write hmacSha256(key, text)'],
  ['uid()', 'Did you mean "uuid"?'],
  ['uuid', 'write uuid()'],
  [`${'hex('.repeat(40)}'a'${')'.repeat(40)}`, 'more than 1000000 items'],
])('%s is an error', (text, message) => {
  expect(() => evaluate(text, { rsa: toPem(rsa) })).toThrow(message);
});

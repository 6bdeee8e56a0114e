import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { Redactor } from '../../../../../src/engine/secrets/redactor.js';
import { escapeXml } from '../../../../../src/text/format.js';
import { range } from '../../../../support/specs.js';

function createRedactor(...secrets) {
  const redactor = new Redactor();
  for (const secret of secrets) redactor.add(secret);
  return redactor;
}

const hex = (code, digits) => code.toString(16).padStart(digits, '0');
const ESCAPES = {
  none: (text) => text,
  percent: encodeURIComponent,
  'percent in lower case': (text) => encodeURIComponent(text).replace(/%../g, (one) => one.toLowerCase()),
  'percent for every byte': (text) => Buffer.from(text).toString('hex').replace(/../g, '%$&'),
  JSON: (text) => JSON.stringify(text).slice(1, -1).replaceAll('/', '\\/'),
  'JSON for every character': (text) => text.replace(/[^]/g, (one) => `\\u${hex(one.charCodeAt(0), 4)}`),
  XML: escapeXml,
  'decimal entities': (text) => text.replace(/[^]/gu, (one) => `&#${one.codePointAt(0)};`),
  'hex entities': (text) => text.replace(/\W/gu, (one) => `&#X${hex(one.codePointAt(0), 2)};`),
};
const ENCODINGS = {
  ...ESCAPES,
  form: (text) => new URLSearchParams({ a: text }).toString().slice(2),
  'upper case': (text) => text.toUpperCase(),
  'Latin-1': (text) => Buffer.from(text).toString('latin1'),
  base64: (text) => Buffer.from(text).toString('base64'),
};
const SECRETS = ['p@ss "wörd"/<1>&€😀', 'k9Zq', 'a%41\\n+b&amp;c', 'пароль-Секрет', 'x7/Kq+Zr9w?~>>Lm2=='];

test.each(SECRETS)('%s is masked in any encoding, within any escapes', (secret) => {
  const redactor = createRedactor(secret);
  for (const [inner, first] of Object.entries(ENCODINGS)) {
    for (const [outer, second] of Object.entries(ESCAPES)) {
      const shown = redactor.redact(`İ ( ${second(first(secret))} )`);
      expect.soft({ inner, outer, shown }).toEqual({ inner, outer, shown: 'İ ( [secret] )' });
    }
  }
});

test.each(SECRETS)('%s is masked within longer base64, at any alignment', (secret) => {
  for (const before of ['', 'a', 'a:'])
    for (const alphabet of ['base64', 'base64url'])
      expect(createRedactor(secret).redact(Buffer.from(`${before}${secret}!`).toString(alphabet))).toMatch(
        /^.{0,3}\[secret\].{0,5}$/,
      );
});

const TOKEN = 'Zk83hQp1xW7vLm2Rt5Yb';
const PEM_LINES = ['MIIEvQIBADANBgkqhkiG9w0BAQEFAASCBKcwggSjAgEAAoIBAQC7VJTUt9Us8cKj', 'Qz9xB71a0w=='];

test.each([
  [
    `https://alice:s3%40cret@billing.corp.example/api/v1/${TOKEN}/orders?key=q9x7&debug=true`,
    ['s3@cret', 'billing.corp.example', TOKEN, 'q9x7'],
    'https://shop.corp.example/api/v1/orders?key=1&debug=true',
  ],
  ['http://u:pa55@127.0.0.1:8080/', ['pa55'], 'http://127.0.0.1:8080/'],
  ['postgres://shop:hunter@billing:5432/checkout', ['hunter'], 'postgres shop billing 5432 checkout'],
  [
    JSON.stringify({ client_identifier: 'ab12', db: { url: 'redis://:r3d1s@db', port: 918273, ok: true } }),
    ['ab12', '918273', 'r3d1s'],
    '{"client_identifier": "other", "db": {"ok": true}}',
  ],
  ['Server=db7.corp;User Id=carol;Password=Tr0ub4', ['db7.corp', 'Tr0ub4'], 'Server Password User Id'],
  [
    'export API_TOKEN="t0k3n"\nREGION_NAME=eu-north-1\nmode: production\n',
    ['t0k3n', 'eu-north-1'],
    'REGION_NAME production',
  ],
  [
    `-----BEGIN PRIVATE KEY-----\n${PEM_LINES.join('\r\n')}\n-----END PRIVATE KEY-----\n`,
    PEM_LINES,
    'PRIVATE KEY',
  ],
  ['Bearer k9Zq7\n', ['k9Zq7'], 'Bearer other'],
  [`Basic ${btoa('dave:hunter2')}`, ['hunter2'], 'Basic realm'],
  ['secret', ['secret'], '[secret]'],
  ['true', [], 'true'],
])('for the secret %j, the parts %j are masked and the text %j is not', (secret, parts, ordinary) => {
  const redactor = createRedactor(secret);
  expect(parts.map((part) => redactor.redact(`(${part})`))).toEqual(parts.map(() => '([secret])'));
  expect(redactor.redact(ordinary)).toBe(ordinary);
});

test.each([
  '{"access_token": "§", "token_type": "Bearer"}',
  '{"a":[{"user":{"password":"§"}}]}',
  '{"refreshToken":"§',
  String.raw`{"body":"{\"client_secret\":\"§\"}"}`,
  "{ sessionId: '§' }",
  'https://shop.example/a?page=2&api_key=§&b=1',
  '/login?next=%2Fa%3Faccess_token%3D§%26b%3D1',
  'JSESSIONID=§; Path=/',
  'password: §',
  'invalid token: §, try again',
  '<n:Password type="text">§</n:Password>',
  '<input type="hidden" name="csrf_token" value="§">',
  '[{"name": "X-Api-Key", "value": "§"}]',
  'Content-Disposition: form-data; name="password"\r\n\r\n§\r\n--b',
  '{"authorization": "Bearer §"}',
  '{"accessToken": {"value": "§", "expires": "2027-01-01T00:00:00.000Z"}}',
  '{"user": {"apiKeys": ["§"]}}',
  '{"credentials":[{"type":"password","value":"§"}]}',
  '<sessionToken><![CDATA[§]]></sessionToken>',
  '<token>\n  §\n</token>',
  '<param name="token">§</param>',
  '<meta content="§" name="csrf-token">',
  '/callback?code=§&state=1',
  'CONNECT\npasscode:§\n',
  '[password] => §',
  'you sent Bearer § to us',
  'cannot reach postgres://shop:§@db/checkout',
  '-----BEGIN EC PRIVATE KEY-----§-----END EC',
])('a credential that was never seen before is masked in %j', (text) => {
  expect(new Redactor().redact(text.replace('§', TOKEN))).toBe(text.replace('§', '[secret]'));
  expect(new Redactor(true).redact(text.replace('§', TOKEN))).toContain(TOKEN);
});

test('a JWT is masked because of its format, and a number because of its field name', () => {
  const jwt = `${btoa('{"alg":"no"}')}.${btoa('{"a":123}')}.c2ln`;
  expect(new Redactor().redact(`/a/${jwt} {"cvv": 123}`)).toBe('/a/[secret] {"cvv": [secret]}');
});

test.each([
  '{"error": "invalid token: expired", "token": null, "nextPageToken": "Ab12Cd34", "max_tokens": 512}',
  '{"errors": {"password": "Password must be at least 8 characters"}, "token": " Hello", "code": "E_NOT_FOUND"}',
  '<input type="password" name="password"> Remember me',
  'WWW-Authenticate: Bearer realm="shop", error="invalid_token"',
  'Basic Authentication is required at http://shop.example:8080/a@b?sort_key=created_at',
])('%s is left as it is', (text) => expect(new Redactor().redact(text)).toBe(text));

test('a short word or number is not masked within a longer one', () =>
  expect(createRedactor('test', '1847').redact('latest test :18471/1847')).toBe(
    'latest [secret] :18471/[secret]',
  ));

test('masked names get a distinguishing suffix if the secret is a plain word, but not if it is a token', () => {
  const redactor = createRedactor('orders', 'staging', TOKEN);
  const names = ['orders', 'staging', `GET /${TOKEN}`].map((name) => redactor.redactName(name));
  expect(new Set(names).size).toBe(3);
  expect(names).toEqual([
    ...range(2).map(() => expect.stringMatching(/^\[secret\] \w{3}$/)),
    'GET /[secret]',
  ]);
});

test('the start of a secret that JSON.parse quotes is masked', () =>
  expect(createRedactor(TOKEN).redact(`"${TOKEN.slice(0, 10)}"... is not valid JSON`)).toBe(
    '"[secret] is not valid JSON',
  ));

test('each of many secrets is masked, and text that holds none is left alone', () => {
  const buildCell = (i) =>
    createHash('sha1')
      .update(String(i))
      .digest('base64url')
      .slice(0, 8 + (i % 20));
  const redactor = createRedactor(...range(10_000).map(buildCell));
  for (let i = 0; i < 10_000; i += 97) expect(redactor.redact(`(${buildCell(i)})`)).toBe('([secret])');
  const others = range(2000)
    .map((i) => `{"id":${i},"status":"shipped on day ${i}"}`)
    .join();
  expect(redactor.redact(others)).toBe(others);
});

test('the latest of many captured tokens are masked', () => {
  const redactor = new Redactor();
  for (const i of range(1234)) redactor.addCaptured(`Bearer t-${i}-x`);
  expect(redactor.redact('t-0-x t-734-x t-1233-x')).toBe('t-0-x [secret] [secret]');
});

test('a transient secret that is in use stays masked, and an idle one is forgotten', () => {
  const redactor = new Redactor();
  redactor.addTransient('idle-one');
  for (const i of range(1500)) {
    if (i % 100 === 0) redactor.addTransient(TOKEN);
    redactor.addTransient(String(i).padEnd(1000, '-'));
    expect(redactor.redact(TOKEN)).toBe('[secret]');
  }
  expect(redactor.redact('idle-one')).toBe('idle-one');
});

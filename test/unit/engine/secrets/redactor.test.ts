import { createHash } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Redactor } from '../../../../src/engine/secrets/redactor.js';
import { escapeXml } from '../../../../src/text/format.js';
import { range } from '../../../support/specs.js';

test('a secret is masked in every spelling that a request gives it', () => {
  const secret = 'p@ss "wörd"/<1>&';
  const redactor = new Redactor();
  redactor.add(secret);
  const form = new URLSearchParams({ a: secret }).toString().slice(2);
  for (const spelling of [
    secret,
    encodeURIComponent(secret),
    form,
    JSON.stringify(secret).slice(1, -1),
    Buffer.from(secret).toString('base64'),
  ])
    expect(redactor.redact(`a ${spelling} b`)).toBe('a [secret] b');
  for (const user of ['a', 'ab', 'abc'])
    expect(redactor.redact(Buffer.from(`${user}:${secret}`).toString('base64'))).toContain('[secret]');
});

function redactorOf(...secrets) {
  const redactor = new Redactor();
  for (const secret of secrets) redactor.add(secret);
  return redactor;
}

const hex = (code, digits) => code.toString(16).padStart(digits, '0');
const eachUnit = (write) => (text) => text.replace(/[^]/g, (one) => write(one.charCodeAt(0)));
const ENCODERS = {
  percent: encodeURIComponent,
  'percent in lower case': (text) => encodeURIComponent(text).replace(/%../g, (one) => one.toLowerCase()),
  'percent for every byte': (text) => Buffer.from(text).toString('hex').replace(/../g, '%$&'),
  form: (text) => new URLSearchParams({ a: text }).toString().slice(2),
  JSON: (text) => JSON.stringify(text).slice(1, -1).replaceAll('/', '\\/'),
  'JSON for every character': eachUnit((code) => `\\u${hex(code, 4)}`),
  HTML: (text) => escapeXml(text).replaceAll('ö', '&ouml;').replaceAll('/', '&sol;'),
  'decimal entities': (text) => text.replace(/[^]/gu, (one) => `&#${one.codePointAt(0)};`),
  'hex entities': (text) => text.replace(/\W/gu, (one) => `&#X${hex(one.codePointAt(0), 2)};`),
  'Latin-1': (text) => Buffer.from(text).toString('latin1'),
  base64: (text) => Buffer.from(text).toString('base64'),
  'base64 after one byte': (text) => Buffer.from(`:${text}!`).toString('base64'),
  'base64url after two': (text) => Buffer.from(`u:${text}`).toString('base64url'),
  hex: (text) => Buffer.from(text).toString('hex').toUpperCase(),
};

test.each(['p@ss "wörd"/<1>&€😀', 'k9Zq', 'a%41\\n+b&amp;c', 'пароль-Секрет', 'x7/Kq+Zr9w?~>>Lm2=='])(
  '%s is masked under any two encodings, one within the other',
  (secret) => {
    const redactor = redactorOf(secret);
    const encoders = Object.entries({ none: (text) => text, ...ENCODERS });
    for (const [inner, first] of encoders) {
      for (const [outer, second] of encoders) {
        const shown = redactor.redact(`( ${second(first(secret))} )`);
        expect.soft({ inner, outer, shown }).toEqual({ inner, outer, shown: '( [secret] )' });
      }
    }
  },
);

const TOKEN = 'Zk83hQp1xW7vLm2Rt5Yb';
const PEM_LINES = ['MIIEvQIBADANBgkqhkiG9w0BAQEFAASCBKcwggSjAgEAAoIBAQC7VJTUt9Us8cKj', 'Qz9x=='];

test.each([
  [
    `https://alice:s3%40cret@billing.corp.example/api/v1/${TOKEN}/ab1/cd2?key=q9x7&debug=true#frag42`,
    [
      'alice',
      's3@cret',
      btoa('alice:s3@cret'),
      'billing.corp.example',
      TOKEN,
      'Yb/ab1/cd2',
      'q9x7',
      'frag42',
    ],
    'https://shop.corp.example/api/v1/?key=1&debug=true malice',
  ],
  ['http://u:pw@127.0.0.1:8080/', [btoa('u:pw')], 'http://127.0.0.1:8080/'],
  ['http://bob:pa/ss#9z@host:x/', ['bob:pa', '9z@host:x/'], 'http host'],
  ['postgres://app:password@localhost/shop', ['password', 'shop'], 'postgres localhost shopping'],
  [
    JSON.stringify(
      { client_identifier: 'ab12', nested: { pin: 918273, ok: true }, 'ann@corp.example': ['line"one'] },
      null,
      2,
    ),
    ['ab12', '918273', 'ann@corp.example', 'line"one'],
    '{"client_identifier": "other", "nested": {"ok": true}}',
  ],
  [
    'Server=db7.corp;User Id=carol;Password=Tr0ub4',
    ['db7.corp', 'carol', 'Tr0ub4'],
    'Server Password User Id',
  ],
  [
    'export API_TOKEN="t0k3n"\nREGION_NAME=north\nmode: production\n',
    ['t0k3n', 'north'],
    'API_TOKEN REGION_NAME production',
  ],
  [
    `-----BEGIN PRIVATE KEY-----\n${PEM_LINES.join('\r\n')}\n-----END PRIVATE KEY-----\n`,
    PEM_LINES,
    '-----BEGIN PRIVATE KEY-----',
  ],
  ['Bearer k9Zq7', ['k9Zq7'], 'Bearer other'],
  [`Basic ${btoa('dave:hunter2')}`, ['dave', 'hunter2'], 'Basic realm'],
  [`${btoa('{"alg":"none"}')}.${btoa('{"sub":"user-771"}')}.`, ['user-771'], '{"alg":"none","sub":1}'],
  ['my-production-password-7', ['tion-pass', 'MY-PRODUCTION'], 'An introduction: "password" in production'],
  ['secret', ['secret'], '[secret]'],
  ['true', [], 'true'],
])('of %j, %j are masked and %j is not', (secret, parts, ordinary) => {
  const redactor = redactorOf(secret);
  expect(parts.map((part) => redactor.redact(`(${part})`))).toEqual(parts.map(() => '([secret])'));
  expect(redactor.redact(ordinary)).toBe(ordinary);
});

test('any eight characters of a secret are masked, and its first four where a text was cut', () => {
  const redactor = redactorOf(TOKEN);
  for (const at of range(TOKEN.length - 7))
    expect(redactor.redact(`(${TOKEN.slice(at, at + 8)})`)).toBe('([secret])');
  for (const length of [4, 5, 6, 7])
    for (const end of ['', '…"', '... and'])
      expect(redactor.redact(`a=${TOKEN.slice(0, length)}${end}`)).toBe(`a=[secret]${end}`);
  expect(redactorOf('shop-9f3k2').redact('GET /shop')).toBe('GET /shop');
});

test('bytes that are printed in hex or in wrapped base64 are masked', () => {
  const redactor = redactorOf('k9Zq7');
  expect(redactor.redact(inspect(Buffer.from('k9Zq7')))).toBe('<Buffer [secret]>');
  expect(redactor.redact(btoa(`${'.'.repeat(55)}k9Zq7`).replace(/.{76}/, '$&\r\n'))).toBe('[secret]');
});

test('each cell of a large file is masked, and text that holds none is left alone', () => {
  const cellOf = (i) =>
    createHash('sha1')
      .update(String(i))
      .digest('base64url')
      .slice(0, 6 + (i % 20));
  const redactor = new Redactor();
  for (const i of range(300_000)) redactor.add(cellOf(i));
  for (let i = 0; i < 300_000; i += 997) expect(redactor.redact(`(${cellOf(i)})`)).toBe('([secret])');
  const others = range(2000)
    .map((i) => `{"id":${i},"status":"shipped on day ${i}"}`)
    .join();
  expect(redactor.redact(others)).toBe(others);
});

describe('a guarded stream', () => {
  function guarded(...secrets) {
    const [stream, written] = [new PassThrough(), []];
    redactorOf(...secrets).guard(stream, (text, done) => (written.push(text), done()));
    return { write: (chunk) => stream.write(chunk), output: () => written.join('') };
  }

  test('masks a secret that is split across writes at any byte, and loses nothing else', () => {
    const bytes = Buffer.from('a\nb wörd-77 c\nd');
    for (const at of range(bytes.length)) {
      const { write, output } = guarded('wörd-77');
      for (const chunk of [bytes.subarray(0, at), bytes.subarray(at), '']) write(chunk);
      expect(output()).toBe('a\nb [secret] c\nd');
    }
  });

  test('sends an unfinished line on after a second, and still masks the rest of a secret', () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const { write, output } = guarded('Zk83hQp1x');
    write('is Zk83h');
    vi.advanceTimersByTime(1000);
    expect(output()).toBe('is [secret]');
    write('Qp1x.\n');
    expect(output()).toBe('is [secret][secret].\n');
  });

  test('holds nothing back when there is no secret', () => {
    const { write, output } = guarded();
    write('.');
    expect(output()).toBe('.');
  });
});

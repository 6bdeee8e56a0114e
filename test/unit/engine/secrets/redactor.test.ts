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
  expect(redactor.redact('key_6b:39:5a:71:37 or 6b 39 5a 71 37h')).toBe('key_[secret] or [secret]h');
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

test.each([
  [
    'octal escapes',
    (bytes) => Array.from(bytes, (byte) => `\\${byte.toString(8).padStart(3, '0')}`).join(''),
  ],
  ["Node's list of bytes", (bytes) => [...bytes].join()],
  ["Go's", (bytes) => [...bytes].join(' ')],
  ["Java's", (bytes) => [...new Int8Array(bytes)].join(', ')],
  ['UTF-16 that was read as Latin-1', (bytes) => Buffer.from(String(bytes), 'utf16le').toString('latin1')],
  ['base64 of UTF-16', (bytes) => Buffer.from(String(bytes), 'utf16le').toString('base64')],
])('a secret is masked in %s', (_form, write) => {
  for (const secret of ['zq8Vx31LmPw0', 'Grüße7x9München'])
    expect(redactorOf(secret).redact(`( ${write(Buffer.from(secret))} )`)).toBe('( [secret] )');
});

test('a transient secret that holds an escape of its own is masked in JSON', () => {
  const [redactor, value] = [new Redactor(), 'Xk%41q"9Lm2'];
  redactor.addTransient({ value, generation: undefined });
  expect(redactor.redact(JSON.stringify({ password: value }))).toBe('{"password":"[secret]"}');
});

const inGroups = (size, between) => (text) => text.match(new RegExp(`.{1,${size}}`, 'gu')).join(between);
const hexOf = (text) => Buffer.from(text).toString('hex');

test.each([
  ['in groups of four', inGroups(4, ' ')],
  ['in lines of five', inGroups(5, '\r\n  ')],
  ['with a break hint in it', inGroups(3, '<wbr>')],
  ['in table cells', inGroups(6, '</td><td class="key">')],
  ['in colours', inGroups(2, '\x1b[31m')],
  ['with soft hyphens', inGroups(3, '\xad')],
  ['as a list of characters', inGroups(1, '", "')],
  ['in groups, in a URL', (text) => encodeURIComponent(inGroups(4, ' ')(text))],
  ['without its punctuation', (text) => text.replace(/[^\p{L}\d]/gu, '')],
  ['with its quotes doubled', (text) => text.replace(/["']/g, '$&$&')],
  ['with its accents apart', (text) => text.normalize('NFD')],
  ['without its accents', (text) => text.normalize('NFD').replace(/\p{M}/gu, '')],
  ['by a target that knows only ASCII', (text) => text.replace(/[^ -~]/g, '?')],
  [
    'as quoted-printable',
    (text) => text.replace(/[^ -<>-~]/g, (one) => hexOf(one).toUpperCase().replace(/../g, '=$&')),
  ],
  ['as hex in groups', (text) => inGroups(4, ' ')(hexOf(text))],
  ["as C's list of bytes", (text) => `0x${inGroups(2, ', 0x')(hexOf(text))}`],
  ['as base64 in short lines', (text) => inGroups(16, '\n  ')(Buffer.from(text).toString('base64'))],
])('a secret is masked when it comes back %s', (_form, write) => {
  for (const secret of [TOKEN, `p'4s"w=örd-Zü9`, 'correct horse battery', '4929173650482216', 'k9Zq7'])
    expect.soft(redactorOf(secret).redact(`got '${write(secret)}' back`)).toBe("got '[secret]' back");
});

test('a split secret is masked within a tag, and in part', () => {
  const redactor = redactorOf(TOKEN);
  expect(redactor.redact('<input value="Zk83 hQp1 xW7v Lm2R t5Yb">')).toBe('<input value="[secret]">');
  expect(redactor.redact('key83 hQp1 xW7others')).toBe('key[secret]others');
});

test('ordinary words that spell a secret between them stay, and so does what lies between two secrets', () => {
  const ordinary = 'load minimum, exchange method';
  expect(redactorOf('admin', 'changeme').redact(ordinary)).toBe(ordinary);
  expect(redactorOf(TOKEN).redact(`${TOKEN},\n${TOKEN}`)).toBe('[secret],\n[secret]');
  expect(redactorOf('twelve bytes').redact(`a: ${btoa('twelve bytes')}\nnext-header: 1`)).toBe(
    'a: [secret]\nnext-header: 1',
  );
});

test.each(['******', '…', '...', '••••', 'xxxxxxxx'])(
  'the start and the end that a target shows around %s are masked',
  (omission) => {
    const redactor = redactorOf(TOKEN);
    for (const length of [4, 5, 6, 7])
      expect(
        redactor.redact(`key ${TOKEN.slice(0, length)}${omission}${TOKEN.slice(-length)} is wrong`),
      ).toBe(`key [secret]${omission}[secret] is wrong`);
  },
);

test("a key's short fields are masked alone, and a UUID's short groups are not", () => {
  expect(redactorOf('sk_live.ab12cd.ef34gh').redact('live id ef34gh, ab12cd')).toBe(
    'live id [secret], [secret]',
  );
  expect(redactorOf('6f1c2a9e-4b7d-4e21-9c3a-0d5e8f7a1b2c').redact('order 4b7d')).toBe('order 4b7d');
});

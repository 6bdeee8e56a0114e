import { expect, test } from 'vitest';
import { Cookies } from '../../../../../../src/protocols/http/session/cookies.js';
import { requestTo } from '../../../../../environments/wire.js';
import { range } from '../../../../../support/specs.js';

const SHOP = 'http://shop.example.com/';
const START = Date.parse('2030-01-01T00:00:00Z');

function jarWith(url, setCookies, headers = {}) {
  const clock = { now: START };
  const jar = new Cookies(() => clock.now);
  const store = (texts) => jar.store(requestTo(url, { headers }), texts);
  store(setCookies);
  return {
    clock,
    store,
    sent: (to = url, own = {}) => jar.addTo(requestTo(to, { headers: own })).headers.cookie,
  };
}

test.each([
  'Max-Age=2',
  'Expires=Tue, 01 Jan 2030 00:00:02 GMT',
  'Max-Age=2; Expires=Fri, 01 Jan 2100 00:00:00 GMT',
])('a cookie with %s expires after 2 s, however often it is used', (life) => {
  const { clock, sent } = jarWith(SHOP, [`a=1; ${life}`]);
  const seen = range(5).map(() => ((clock.now += 500), sent()));
  expect(seen).toEqual(['a=1', 'a=1', 'a=1', undefined, undefined]);
});

test('setting a cookie again renews it in the same position, or removes it', () => {
  const { clock, store, sent } = jarWith(SHOP, ['a=1; Max-Age=2', 'b=1', 'c=1']);
  clock.now += 1500;
  store(['a=2; Max-Age=2', 'c=; Max-Age=0']);
  clock.now += 1500;
  expect(sent()).toBe('a=2; b=1');
});

test.each([
  ['http://shop.example.com./', 'a=1', 'http://shop.example.com./', true],
  ['http://shop.example.com./', 'a=1; Domain=example.com', 'http://www.example.com./', true],
  ['http://shop.example.com./', 'a=1; Domain=example.com.', SHOP, true],
  ['http://shop.ns.svc.cluster.local./', 'a=1', 'http://shop.ns.svc.cluster.local./', true],
  ['http://shop/', 'a=1; Domain=shop', 'http://shop/', true],
  ['http://127.0.0.1/', 'a=1; Domain=127.0.0.1', 'http://127.0.0.1/', true],
  ['http://127.0.0.1/', 'a=1; Domain=0.0.1', 'http://127.0.0.1/', false],
  ['http://[::1]:81/', 'a=1; Secure', 'http://[::1]:82/', true],
  [SHOP, 'a=1', 'http://shop.example.com:81/', true],
  [SHOP, 'a=1', 'http://a.shop.example.com/', false],
  [SHOP, 'a=1; Domain=com', SHOP, false],
  [SHOP, 'a=1; Domain=example.org', 'http://example.org/', false],
  [SHOP, 'a=1; Path=/a%20b', `${SHOP}a%20b/c?d`, true],
  [`${SHOP}a/b?c=/d/e`, 'a=1', `${SHOP}a`, true],
  [`${SHOP}a/b`, 'a=1', `${SHOP}ab`, false],
  ['http://localhost:81/', 'a=1; Secure', 'http://localhost:81/', true],
  ['http://app.localhost./', 'a=1; Secure', 'http://app.localhost./', true],
  ['https://shop.example.com/', 'a=1; Secure', SHOP, false],
  [SHOP, 'a=1; Secure', 'https://shop.example.com/', false],
  ['http://localhost/', '__Host-a=1; Secure; Path=/', 'http://localhost/', true],
  ['http://localhost/', '__Host-a=1; Secure; Path=/a', 'http://localhost/a', false],
  ['http://localhost/', '__Secure-a=1', 'http://localhost/', false],
  [SHOP, 'nameless', SHOP, true],
  [SHOP, 'a="b c,d"; Expires=never; Max-Age=soon', SHOP, true],
  [SHOP, 'a=voil\xc3\xa0', SHOP, true],
])('when %s sets the cookie %j, it is sent to %s: %s', (from, cookie, to, goes) =>
  expect(jarWith(from, [cookie]).sent(to)).toBe(goes ? cookie.split(';')[0] : undefined),
);

test('a cookie that the request sets replaces the stored cookie with the same name', () =>
  expect(jarWith(SHOP, ['a=kept', 'b=kept']).sent(SHOP, { cookie: 'c=own; a=own;' })).toBe(
    'c=own; a=own; b=kept',
  ));

test.each(['shop.example.com:8080', 'not a host'])('cookies belong to the Host header %j', (host) => {
  const { sent } = jarWith('http://127.0.0.1/', ['a=1'], { host });
  expect([sent('http://127.0.0.2/', { host }), sent()]).toEqual(['a=1', undefined]);
});

test('cookies with longer paths come first, and the jar limits the number and size of cookies', () => {
  expect(jarWith(`${SHOP}a/b`, ['a=1; Path=/', 'a=2', `b=${'x'.repeat(4096)}`]).sent()).toBe('a=2; a=1');
  const pairs = range(200).map((i) => `c${i}=1`);
  expect(jarWith(SHOP, pairs).sent()).toBe(pairs.slice(20).join('; '));
});

test("one request's cookies are not reused for another host, scheme or path, or after a cookie has changed", () => {
  const { sent, store } = jarWith('https://shop.example.com/', ['a=1', 's=1; Secure']);
  const secure = (path = '', own = {}) => sent(`https://shop.example.com/${path}`, own);
  expect([secure(), sent(SHOP), secure(), secure('', { host: 'other.example' }), secure()]).toEqual([
    'a=1; s=1',
    'a=1',
    'a=1; s=1',
    undefined,
    'a=1; s=1',
  ]);
  expect(secure('', { cookie: 'a=own' })).toBe('a=own; s=1');
  store(['a=2', 'deep=1; Path=/x']);
  expect([secure(), secure('x'), secure()]).toEqual(['a=2; s=1', 'deep=1; a=2; s=1', 'a=2; s=1']);
});

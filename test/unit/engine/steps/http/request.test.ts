import { expect, test } from 'vitest';
import { answering, iterateOnce } from '../../../../support/once.js';

const FOLLOW = [
  { path: '/orders/new', capture: { next: { header: 'Location' } } },
  { path: '/elsewhere/entirely' },
  { url: '$(vars.next)' },
];

test.each([
  ['/api/orders/7', '/api/orders/7'],
  ['7?full=1', '/api/orders/7?full=1'],
  ['../carts/3#top', '/api/carts/3'],
  ['?page=2', '/api/orders/new?page=2'],
  ['//HOST/x', '/x'],
  ['http://HOST/y', '/y'],
])('a captured link %s leads to %s, as in a browser', async (link, sent) => {
  const { paths } = await iterateOnce({ base: '/api', steps: FOLLOW }, ({ headers }, response) =>
    response.writeHead(201, { location: link.replace('HOST', headers.host) }).end(),
  );
  expect(paths()[2]).toBe(sent);
});

test('a captured link that is not HTTP fails its step, with nothing sent', async () => {
  const { requests, attempts } = await iterateOnce(
    { steps: FOLLOW },
    answering('', { location: 'mailto:a' }),
  );
  expect(requests).toHaveLength(2);
  expect(attempts[2]).toMatchObject({ kind: 'request', sentNothing: true });
});

test('a cookie is gone after its Max-Age, however often it is used', async () => {
  const { requests } = await iterateOnce(
    { steps: Array(7).fill({ path: '/', thinkTime: '500ms' }).with(0, { path: '/login' }) },
    ({ url }, response) =>
      response.writeHead(200, url === '/' ? {} : { 'set-cookie': 'a=1; Max-Age=2' }).end(),
  );
  expect([requests[1].headers.cookie, requests[6].headers.cookie]).toEqual(['a=1', undefined]);
});

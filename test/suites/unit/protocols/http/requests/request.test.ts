import { expect, onTestFinished, test, vi } from 'vitest';
import { startTarget } from '../../../../../environments/target.js';
import { respondWith, iterateOnce } from '../../../../../support/once.js';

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

test.each([
  ['<base href="/app/">', '/app/cart'],
  ["<BASE target=_top><Base\nHREF='../v&#50;/index'><base href=/second/>", '/v2/cart'],
  ['<base href="http://HOST/full/">', '/full/cart'],
  ['<base href="http://[">', '/shop/cart'],
  ['<!-- <base href="/old/"> --><script>"<base href=/js/>"</script>', '/shop/cart'],
])(
  "with %j in the page's <head>, a link in the page resolves to %s, and a link in a header is unaffected",
  async (head, sent) => {
    const capture = {
      css: { css: 'a', attribute: 'href' },
      xpath: { xpath: '//a/@href' },
      regex: { regex: '<a href="(.*?)"' },
      header: { header: 'content-location' },
    };
    const { paths } = await iterateOnce(
      {
        setup: [{ path: '/shop/home', capture }],
        steps: Object.keys(capture).map((name) => ({ url: `$(vars.${name})` })),
      },
      ({ headers }, response) =>
        response
          .writeHead(200, { 'content-type': 'text/html', 'content-location': 'cart' })
          .end(`<head>${head.replace('HOST', headers.host)}</head><a href="cart">Cart</a>`),
    );
    expect(paths()).toEqual(['/shop/home', sent, sent, sent, '/shop/cart']);
  },
);

test('a captured link that is not HTTP fails its step, with nothing sent', async () => {
  const { requests, attempts } = await iterateOnce(
    { steps: FOLLOW },
    respondWith('', { location: 'mailto:a' }),
  );
  expect(requests).toHaveLength(2);
  expect(attempts[2]).toMatchObject({ kind: 'request', sentNothing: true });
});

test('a cookie expires after its Max-Age, however often it is used', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const { requests } = await iterateOnce(
    { steps: Array(7).fill({ path: '/' }).with(0, { path: '/login' }) },
    ({ url }, response) => {
      vi.advanceTimersByTime(500);
      response.writeHead(200, url === '/' ? {} : { 'set-cookie': 'a=1; Max-Age=2' }).end();
    },
  );
  expect([requests[1].headers.cookie, requests[6].headers.cookie]).toEqual(['a=1', undefined]);
});

test("an absolute link to the host in the Host header is sent to the target, with the target URL's credentials", async () => {
  const other = await startTarget();
  const { requests } = await iterateOnce(
    (url) => ({
      target: { url: url.replace('//', '//u:p@'), headers: { host: new URL(other.url).host } },
      steps: FOLLOW,
    }),
    respondWith('', { location: `${other.url}/y` }),
  );
  expect(requests[2]).toMatchObject({ url: '/y', headers: { authorization: `Basic ${btoa('u:p')}` } });
  expect(other.requests).toEqual([]);
});

test('a null value fails the step when it is in a path, and is empty in a query', async () => {
  const { paths, failures } = await iterateOnce(
    {
      steps: [
        { path: '/', capture: { id: { jsonPath: '$.id' } } },
        { path: '/orders?after=$(vars.id)' },
        { path: '/orders/$(vars.id)', method: 'DELETE' },
      ],
    },
    respondWith('{"id":null}'),
  );
  expect(paths()).toEqual(['/', '/orders?after=']);
  expect(failures).toEqual([expect.stringContaining('request: a value in the path is null')]);
});

test.each([
  ['http://HOST/u/7', '/u/7/files/%2E%2E'],
  ['//HOST/u/7', '/u/7/files/%2E%2E'],
  ['../u/100%25', '/u/100%25/files/%2E%2E'],
  ["http://HOST/{a}/./b?sig='x'&to=", "/{a}/./b?sig='x'&to=/files/%2E%2E"],
])(
  'a value of .. after the link %s is escaped, and an absolute link is not normalized',
  async (link, sent) => {
    const capture = { link: { header: 'Location' }, name: { header: 'Name' } };
    const { paths } = await iterateOnce(
      { steps: [{ path: '/a/b', capture }, { url: '$(vars.link)/files/$(vars.name)' }] },
      ({ headers }, response) =>
        response.writeHead(201, { location: link.replace('HOST', headers.host), name: '..' }).end(),
    );
    expect(paths()).toEqual(['/a/b', sent]);
  },
);

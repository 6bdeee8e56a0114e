import { expect, test } from 'vitest';
import { importFile } from '../../../../../src/importers/import.js';
import { startTarget } from '../../../../environments/target.js';
import { folderWith } from '../../../../support/files.js';
import { imported, replay } from '../../../../support/imported.js';
import { range } from '../../../../support/specs.js';

test('assets and third-party requests in a HAR file are omitted, unless options include them', async () => {
  const entry = (url, mimeType = 'text/html') => ({
    request: { method: 'GET', url },
    response: { status: 200, content: { mimeType } },
  });
  const har = {
    log: {
      entries: [
        entry('https://www.shop.example/'),
        entry('https://www.shop.example/logo', 'image/png'),
        entry('https://api.shop.example/me'),
        entry('https://ads.example.org/'),
      ],
    },
  };
  expect((await imported(har)).steps).toEqual([{ path: '/' }, { url: 'https://api.shop.example/me' }]);
  expect((await imported(har, { assets: true, allHosts: true })).steps).toHaveLength(4);
});

const pairs = (headers) => Object.entries(headers).map(([name, value]) => ({ name, value }));
const get = (url, request = {}, response = {}, rest = {}) => ({
  request: {
    method: 'GET',
    url: new URL(url, 'https://shop.example').href,
    ...request,
    headers: pairs(request.headers ?? {}),
  },
  response: { status: 200, ...response, headers: pairs(response.headers ?? {}) },
  ...rest,
});
const post = (url, postData, response?, request = {}) =>
  get(url, { method: 'POST', postData, ...request }, response);
const json = (value) => ({ mimeType: 'application/json', text: JSON.stringify(value) });
const buildHar = (...entries) => ({ log: { entries } });

test('an unusable entry is omitted and listed in the notes, and the other entries are imported', async () => {
  const { steps, notes } = await imported(
    buildHar(
      null,
      {
        request: { method: 'GET', url: 'https://shop.example/', headers: null },
        response: { status: '200', content: null },
        time: null,
      },
      get('data:image/gif;base64,AAAA'),
      { request: { method: 'GET', url: 'wss://shop.example/live' } },
      get('/blocked', {}, { status: 0 }),
      get('/events', {}, { content: { mimeType: 'text/event-stream' } }),
      post('/lost', undefined, {}, { bodySize: 10 }),
      get('/verb', { method: 'NOT A VERB' }),
      get(`/long?${'a'.repeat(9000)}`),
      post('/huge', { mimeType: 'text/plain', text: 'a'.repeat(2e6) }),
      get('/cart', { headers: { 'bad name': '1', ':path': '/cart' } }, { status: 404 }),
    ),
  );
  expect(steps).toEqual([{ path: '/' }, { path: '/cart', expect: { status: [404] } }]);
  for (const named of [
    'data:',
    'wss:',
    '/blocked',
    '/events',
    '/lost',
    '/verb',
    '/long',
    '/huge',
    'bad name',
  ])
    expect(notes).toContain(named);
});

test('with --url, nothing goes to the recorded site under any scheme, name or port', async () => {
  const har = buildHar(
    get('https://ads.example.org/pixel'),
    get('http://shop.example/', {}, { status: 301, redirectURL: 'https://www.shop.example/#top' }),
    get('https://www.shop.example/', {}, { content: { mimeType: 'text/html' } }),
    post(
      'https://api.shop.example:8443/orders',
      json({ sku: 'A1' }),
      {},
      { headers: { origin: 'https://www.shop.example' } },
    ),
  );
  const { steps, notes } = await imported(har, { url: 'http://127.0.0.1:9' });
  expect(steps).toEqual([
    { path: '/' },
    { method: 'POST', path: '/orders', headers: { origin: 'http://127.0.0.1:9' }, json: { sku: 'A1' } },
  ]);
  expect(notes).toMatch(/api\.shop\.example:8443 go to --url[^]*Omitted ads\.example\.org/);
});

test('a step that is redirected to another site expects the redirect as its response', async () => {
  const har = buildHar(
    get('/'),
    get('/pay', {}, { status: 302, headers: { location: 'https://bank.example/' } }),
    get('https://bank.example/'),
  );
  expect((await imported(har)).steps).toEqual([
    { path: '/' },
    { path: '/pay', expect: { status: [301, 302, 303, 307, 308] } },
  ]);
});

test('a replay sends the recorded bodies, with the new cookies and tokens that the target issues', async () => {
  const target = await startTarget((_request, response) =>
    response
      .setHeader('set-cookie', 'sid=new')
      .setHeader('x-csrf-token', 'C')
      .end('{"access":{"token":"A"},"refresh":{"token":"R"}}'),
  );
  const bytes = Buffer.from([0, 0xff, 0x24, 0x28]);
  const har = buildHar(
    post(
      '/login',
      { params: pairs({ q: 'green tea' }) },
      {
        headers: { 'set-cookie': 'sid=old', 'x-csrf-token': 'old-csrf' },
        content: json({ access: { token: 'old-a' }, refresh: { token: 'old-r' } }),
      },
      { headers: { cookie: 'consent=v2.1; _stats=1' } },
    ),
    post(
      '/renew',
      json({ refresh_token: 'old-r' }),
      {},
      {
        headers: {
          authorization: 'Bearer old-a',
          'x-csrf-token': 'old-csrf',
          cookie: 'consent=v2.1; sid=old; _stats=2',
        },
      },
    ),
    post('/bytes', { mimeType: 'a/b', encoding: 'base64', text: bytes.toString('base64') }),
  );
  process.chdir(folderWith());
  const { text, variables } = await imported(har, { url: target.url });
  expect([variables, await replay(text, { COOKIE: 'consent=v2.1' })]).toEqual([['COOKIE'], 0]);
  expect(target.requests).toMatchObject([
    {
      body: 'q=green%20tea',
      headers: { cookie: 'consent=v2.1', 'content-type': 'application/x-www-form-urlencoded' },
    },
    {
      body: '{"refresh_token":"R"}',
      headers: { cookie: 'consent=v2.1; sid=new', authorization: 'Bearer A', 'x-csrf-token': 'C' },
    },
    { bytes, headers: { 'content-type': 'a/b' } },
  ]);
});

test('a long recording in which a cookie and a signature change each time stays within the limits', async () => {
  const entries = range(12_000).map((n) =>
    get(`/poll?n=${n}`, { headers: { cookie: `_stats=${n}`, 'x-signature': `signed-${n}` } }),
  );
  const { steps, variables, notes } = await imported({ log: { entries } });
  expect([steps.length, variables.length]).toEqual([200, 8]);
  expect(notes).toMatch(/x-signature[^]*the last 11,800 requests[^]*_stats/);
});

test('think time is the time in which no request was in progress', async () => {
  const at = (seconds, time) => ({ startedDateTime: new Date(seconds * 1000).toISOString(), time });
  const { steps } = await imported(
    buildHar(get('/c', {}, {}, at(7, 10)), get('/a', {}, {}, at(0, 5000)), get('/b', {}, {}, at(1, 10))),
  );
  expect(steps).toEqual([{ path: '/a' }, { path: '/b', thinkTime: '2s' }, { path: '/c' }]);
});

test('a file is imported even if a response contains invalid UTF-8', async () => {
  const text = JSON.stringify(buildHar(get('/', {}, { content: { text: '\xff' } })));
  expect((await imported(Buffer.from(text, 'latin1'))).steps).toEqual([{ path: '/' }]);
});

test("a header that repeats a cookie's value is captured from the cookie", async () => {
  const { steps } = await imported(
    buildHar(
      get('/', {}, { headers: { 'set-cookie': 'XSRF-TOKEN=old-1; Path=/' } }),
      get('/a', { headers: { 'x-xsrf-token': 'old-1' } }),
    ),
  );
  expect(steps).toEqual([
    { path: '/', capture: { XSRF_TOKEN: { cookie: 'XSRF-TOKEN' } } },
    { path: '/a', headers: { 'x-xsrf-token': '$(vars.XSRF_TOKEN)' } },
  ]);
});

const page = (url, seconds = 0) =>
  get(
    url,
    {},
    { content: { mimeType: 'text/html' } },
    { startedDateTime: new Date(seconds * 1000).toISOString(), time: 0 },
  );
const logIn = () => post('/login', json({ user: 'ann', password: 'plum-kettle-9' }));

test('each page becomes a flow with a unique name, and the think time after the page is outside the flow', async () => {
  const part = { ...page('/api/me', 0.1), response: { status: 200 } };
  const { spec } = await imported(buildHar(page('/'), part, page('/', 3.1)));
  expect(spec.flows).toEqual([
    { name: 'page /', steps: [{ path: '/' }, { path: '/api/me' }] },
    { name: 'page / 2', steps: [{ path: '/' }] },
  ]);
  expect(spec.scenarios[0].steps).toEqual([{ flow: 'page /', thinkTime: '3s' }, { flow: 'page / 2' }]);
});

test('a page stays in the scenario if there are too many flows, or if it has too many steps for a flow', async () => {
  const many = await imported(buildHar(...range(66).map((i) => page(`/${i}`))));
  expect(many.spec.scenarios[0].steps.slice(63)).toEqual([
    { flow: 'page /63' },
    { path: '/64' },
    { path: '/65' },
  ]);
  expect(many.text).toContain('# page: /64');
  const long = await imported(buildHar(page('/'), ...range(100).map((i) => get(`/api/${i}`))));
  expect([long.spec.flows, long.steps.length]).toEqual([undefined, 101]);
});

test('a login request and the page with its form become the setup', async () => {
  const { spec, notes } = await imported(buildHar(page('/form'), logIn(), page('/account')));
  expect(spec.scenarios).toMatchObject([
    { setup: [{ path: '/form' }, { path: '/login' }], steps: [{ flow: 'page /account' }] },
  ]);
  expect(notes).toContain('Each user logs in once');
});

test.each([
  ['nothing follows', [page('/'), logIn()]],
  ['logs out', [logIn(), page('/a'), get('/users/sign_out')]],
  ['logs out', [logIn(), page('/a'), get('/api/session', { method: 'DELETE' })]],
  ['more than once', [logIn(), page('/a'), logIn()]],
  ['does more than open the form', [page('/'), post('/cart', json({ id: 1 })), logIn(), page('/pay')]],
  ['does more than open the form', [page('/'), page('/a'), page('/form'), logIn(), page('/pay')]],
])('a login stays in the iteration, with the note "%s"', async (why, entries) => {
  const { spec, steps, notes } = await imported(buildHar(...entries));
  expect([spec.scenarios[0].setup, steps.length]).toEqual([undefined, entries.length]);
  expect(notes).toContain(why);
});

test.each([
  [404, { status: [404] }],
  [408, undefined],
  [429, undefined],
  [500, undefined],
  [503, undefined],
])('a recorded %i gives the expectation %j', async (status, expected) =>
  expect((await imported(buildHar(get('/', {}, { status })))).steps).toEqual([
    { path: '/', expect: expected },
  ]),
);

test.each(['http://shop.example:443', 'https://shop.example:443', 'shop.example:443'])(
  "a proxy's CONNECT to %s is ignored",
  async (url) => {
    const connect = { request: { method: 'CONNECT', url }, response: { status: 200 } };
    const { spec, steps } = await imported(buildHar(connect, connect, get('/')));
    expect([spec.target.url, steps]).toEqual(['https://shop.example', [{ path: '/' }]]);
  },
);

const sending = (url, cookie, response?) => get(url, { headers: { cookie } }, response);
const setting = (cookie) => ({ headers: { 'set-cookie': cookie } });

test('each host is sent only the cookies that it received in the recording', async () => {
  const har = buildHar(
    sending('/', 'sid=shop-1; lang=en'),
    sending('https://pay.example/', 'sid=pay-1; lang=en'),
    sending('https://cdn.shop.example/a', 'lang=en'),
    get('https://ads.example/', {}, setting('sid=ads-1')),
    sending('/again', 'sid=shop-1; lang=en'),
  );
  const { steps } = await imported(har, { allHosts: true });
  expect(steps.map(({ headers }) => headers?.cookie)).toEqual([
    '$(env.COOKIE)',
    '$(env.COOKIE_2)',
    'lang=en',
    undefined,
    '$(env.COOKIE)',
  ]);
});

test('an asset is kept if it sets a cookie that is used later, and the cookie is then sent from the cookie jar', async () => {
  const target = await startTarget(({ url }, response) =>
    (url === '/a.js' ? response.setHeader('set-cookie', 'sid=new') : response).end(),
  );
  const har = buildHar(
    get('/'),
    get('/unused.png', {}, setting('other=1')),
    get('/a.js', {}, setting('sid=old-1; Path=/')),
    sending('/b.js', 'sid=old-1', setting('sid=old-1')),
    sending('/cart', 'sid=old-1'),
  );
  process.chdir(folderWith());
  expect(await replay((await imported(har, { url: target.url })).text)).toBe(0);
  expect(target.requests.map(({ url, headers }) => [url, headers.cookie])).toEqual([
    ['/', undefined],
    ['/a.js', undefined],
    ['/cart', 'sid=new'],
  ]);
});

test('the recorded value of a cookie is not sent if a request that cannot be replayed set it', async () => {
  const har = buildHar(get('/', { method: 'OPTIONS' }, setting('sid=old-1')), sending('/cart', 'sid=old-1'));
  const { steps, notes } = await imported(har);
  expect(steps).toEqual([{ path: '/cart' }]);
  expect(notes).toContain('cookie sid: a request that is omitted sets it');
});

test('with --all-hosts, a recorded redirect to another site is allowed', async () => {
  const redirect = get('/pay', {}, { status: 302, headers: { location: 'https://bank.example/' } });
  const bytes = Buffer.from(JSON.stringify(buildHar(redirect, get('https://bank.example/'))));
  expect((await importFile(bytes, 'in', { allHosts: true })).target).toEqual({
    url: 'https://shop.example',
    redirectHosts: ['bank.example'],
  });
});

test.each([
  [
    { email: 'a%40x.test', q: 'green+tea' },
    { email: 'a@x.test', q: 'green tea' },
  ],
  [
    { email: 'a+b@x.test', q: '%20' },
    { email: 'a+b@x.test', q: '%20' },
  ],
  [{ off: '10%' }, { off: '10%' }],
])('the recorded params %j become the form %j', async (params, form) =>
  expect((await imported(buildHar(post('/a', { params: pairs(params) })))).steps[0].form).toEqual(form),
);

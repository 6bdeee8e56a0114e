import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { join } from 'node:path';
import { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { runIteration } from '../../environments/k6-modules.js';
import { runSpec } from '../../environments/processes.js';
import { freePort, startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';

/** Responds as the query says: `status`, `body`, `delay`, and any other parameter as a header. */
function respondAsAsked({ url }, response) {
  const query = new URL(url, 'http://any').searchParams;
  for (const [name, value] of query)
    if (!['status', 'body', 'delay'].includes(name)) response.appendHeader(name, value);
  setTimeout(
    () => response.writeHead(Number(query.get('status') ?? 200)).end(query.get('body') ?? 'ok'),
    Number(query.get('delay')),
  );
}

async function run(body, { respond = respondAsAsked, ...settings } = {}) {
  const target = await startTarget(respond);
  return { ...target, ...(await runIteration(target.url, body, settings)) };
}

const readForm = ({ bytes, headers }) => new Response(bytes, { headers }).formData();

describe('requests', () => {
  test('each method sends its body and headers, and is counted under its method and path', async () => {
    const { requests, counted } = await run(`
      const params = { headers: { 'X-N': 7, Connection: 'keep-alive', 'Content-Length': '999' }, 'Content-Type': 'misplaced' };
      http.get(url + '/a/17?q=é b', params); http.head(url + '/a/18', params);
      for (const name of ['post', 'put', 'patch', 'del', 'options']) http[name](url + '/b', name, params);
      http.request('purge', http.url\`\${url}/c/\${'x'}\`, new Uint8Array([104, 105]).buffer, params);
      await http.asyncRequest('POST', url + '/d', null, { ...params, tags: { name: 'Named' } });`);
    expect(requests.map(({ method, url, body }) => `${method} ${url} ${body}`)).toEqual([
      'GET /a/17?q=%C3%A9%20b ',
      'HEAD /a/18 ',
      'POST /b post',
      'PUT /b put',
      'PATCH /b patch',
      'DELETE /b del',
      'OPTIONS /b options',
      'PURGE /c/x hi',
      'POST /d ',
    ]);
    expect(requests.map(({ headers }) => [headers['x-n'], headers['content-type']])).toEqual(
      Array(9).fill(['7', undefined]),
    );
    expect(counted).toEqual([
      'GET /a/{id}',
      'HEAD /a/{id}',
      'POST /b',
      'PUT /b',
      'PATCH /b',
      'DELETE /b',
      'OPTIONS /b',
      'PURGE /c/${}',
      'Named',
    ]);
  });

  test('an object is a form, or multipart if it has a file', async () => {
    const { requests } = await run(`
      http.post(url, { a: 'x &é', n: 1, list: [1, 2] });
      http.post(url, { text: 'é', file: http.file(new Uint8Array([0, 255]).buffer, 'a"b.bin', 'image/png') });
      const form = new FormData();
      form.append('f', http.file('1', 'one.txt')); form.append('f', { data: '2', filename: 'two.txt' }); form.append('t', 3);
      http.post(url, form.body(), { headers: { 'Content-Type': 'multipart/form-data; boundary=' + form.boundary } });
      http.post(url, 'packed', { compression: 'gzip, br' });`);
    const [form, multipart, ordered] = await Promise.all(requests.slice(0, 3).map(readForm));
    expect([...form]).toEqual([
      ['a', 'x &é'],
      ['n', '1'],
      ['list', '1'],
      ['list', '2'],
    ]);
    const file = multipart.get('file');
    expect([
      multipart.get('text'),
      file.name,
      file.type,
      [...new Uint8Array(await file.arrayBuffer())],
    ]).toEqual(['é', 'a"b.bin', 'image/png', [0, 255]]);
    expect([...ordered].map(([name, value]) => `${name} ${value.name ?? value}`)).toEqual([
      'f one.txt',
      'f two.txt',
      't 3',
    ]);
    expect([
      requests[3].headers['content-encoding'],
      String(gunzipSync(brotliDecompressSync(requests[3].bytes))),
    ]).toEqual(['gzip, br', 'packed']);
  });

  test.each([
    ["http.get(url, { auth: 'ntlm' })", "params.auth: 'ntlm' is not supported"],
    ["http.get(url, { timeout: 'soon' })", 'params.timeout must be'],
    ["http.get(url, { responseType: 'json' })", '"json" is not a responseType'],
    ['http.get(url, { responseCallback: () => true })', 'http.expectedStatuses()'],
    ['http.get(url, { jar: {} })', 'params.jar must be'],
    ['http.get(url, { jar: Object.create(http.CookieJar.prototype) })', 'not a copy of one'],
    ["http.post(url, 'a', { compression: 'lzma' })", '"lzma" is not a compression'],
    ['http.post(url, [{ a: 1 }])', 'send JSON with JSON.stringify'],
    ["http.batch([url, { method: 'GET' }])", 'request 1 of http.batch'],
  ])('%s throws at its line, and sends nothing', async (call, message) => {
    const { thrown, requests } = await run(call);
    expect(thrown).toMatch(/^script\.js:2:/);
    expect(thrown).toContain(message);
    expect(requests).toEqual([]);
  });

  test('credentials in the URL are sent as Basic, or in response to a Digest challenge', async () => {
    const md5 = (text) => createHash('md5').update(text).digest('hex');
    const respond = ({ headers: { authorization = '' }, url }, response) => {
      const cnonce = /cnonce="(\w+)"/.exec(authorization)?.[1];
      const proof = md5(`${md5('me:shop:p@ss')}:abc:00000001:${cnonce}:auth:${md5(`GET:${url}`)}`);
      const passes = authorization.includes(proof) || authorization === `Basic ${btoa('me:p@ss')}`;
      response
        .writeHead(passes ? 200 : 401, { 'www-authenticate': 'Digest realm="shop", qop="auth", nonce="abc"' })
        .end();
    };
    const { value, counted, requests } = await run(
      `const as = (user, auth) => http.get(url.replace('//', '//' + user + '@'), { auth }).status;
       return [as('me:p%40ss', 'basic'), as('me:p%40ss', 'digest'), as('me:wrong', 'digest')];`,
      { respond },
    );
    expect(value).toEqual([200, 200, 401]);
    expect(counted).toEqual(['GET /', 'GET /', 'GET /', 'GET /', 'GET /: http_401']);
    expect(requests[1].headers.authorization).toBeUndefined();
  });

  test.each([
    [{}, 6],
    [{ batch: 3 }, 3],
    [{ batchPerHost: 0 }, 12],
  ])('a batch with %j has %i requests in flight, and keeps their order', async (options, limit) => {
    const waiting = [];
    const respond = ({ url }, response) => {
      if (waiting.push(() => response.end(url)) === limit)
        for (const end of waiting.splice(0).reverse()) end();
    };
    const { value, requests } = await run(
      'return http.batch(Array.from({ length: 12 }, (_, i) => `${url}/${i}`)).map((r) => r.body);',
      { respond, options },
    );
    expect(value).toEqual(Array.from({ length: 12 }, (_, i) => `/${i}`));
    expect(new Set(requests.map(({ connection }) => connection)).size).toBe(limit);
  });

  test('a batch takes named requests in each form', async () => {
    const { value } = await run(
      `const all = http.batch({ a: url, b: ['POST', url, 'x'], c: { method: 'PUT', url, body: { k: 1 }, params: {} }, d: http.url\`\${url}\` });
       return Object.entries(all).map(([name, { body }]) => name + ' ' + body);`,
      { respond: ({ method, body }, response) => response.end(method + body) },
    );
    expect(value).toEqual(['a GET', 'b POSTx', 'c PUTk=1', 'd GET']);
  });
});

describe('responses', () => {
  test.each([
    '({ ...res })',
    'Object.assign(Object.create(Object.getPrototypeOf(res)), res)',
    '({ ...Object.freeze(res) })',
    'Object.freeze(res)',
  ])('%s has the fields and methods of the response', async (expression) => {
    const { value, thrown } = await run(`
      const res = http.get(url + '/?status=202&body=["<a href=/next>go</a>"]');
      const copy = ${expression};
      return [copy.status, copy.json().length, copy.html('a').text(), copy.clickLink().body];`);
    expect(thrown).toBeUndefined();
    expect(value).toEqual([202, 1, 'go', 'ok']);
  });

  test('a clone of a response callback expects the same statuses', async () => {
    const { counted, thrown } = await run(`
      const expected = http.expectedStatuses(404);
      const responseCallback = Object.assign(Object.create(Object.getPrototypeOf(expected)), expected);
      http.get(url + '/gone?status=404', { responseCallback });`);
    expect(thrown).toBeUndefined();
    expect(counted).toEqual(['GET /gone']);
  });

  test('a response acts as a plain object', async () => {
    const { value, url, port } = await run(`
      const res = http.post(url + '/?status=201&x-request-id=7&body={"a":[{"b":1},{"b":2}]}&set-cookie=s="v 1"; Max-Age=5; HttpOnly', 'sent', { cookies: { c: 1 } });
      const { json, status } = res;
      res.mark = 1;
      return { copy: { ...res }, text: JSON.stringify(res), picked: [status, json().a.length, json('a.#.b'), json('none') === undefined] };`);
    expect(value.copy).toMatchObject({
      status: 201,
      status_text: '201 Created',
      proto: 'HTTP/1.1',
      remote_ip: '127.0.0.1',
      remote_port: port,
      error: '',
      error_code: 0,
      mark: 1,
      body: '{"a":[{"b":1},{"b":2}]}',
      headers: { 'X-Request-Id': '7' },
      cookies: { s: [{ name: 's', value: 'v 1', maxAge: 5, httpOnly: true }] },
      request: {
        method: 'POST',
        body: 'sent',
        headers: { Cookie: ['c=1'] },
        cookies: { c: [{ value: '1' }] },
      },
    });
    expect(value.copy.url.startsWith(url)).toBe(true);
    expect(JSON.parse(value.text)).toEqual(value.copy);
    expect(value.picked).toEqual([201, 2, [1, 2], true]);
  });

  test('a body is decompressed, and is text, binary or discarded', async () => {
    const respond = ({ url }, response) =>
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(url === '/bad' ? 'x' : gzipSync('é'));
    const { value, thrown } = await run(
      `const [none, text, binary] = [undefined, 'text', 'binary'].map((responseType) => http.get(url, { responseType }));
       let message; try { none.json(); } catch (error) { message = error.message; }
       return [none.body, text.body, [...new Uint8Array(binary.body)], http.get(url + '/bad', { responseType: 'text' }).error_code, message];`,
      { respond, options: { discardResponseBodies: true } },
    );
    expect(thrown).toBeUndefined();
    expect(value).toEqual([
      null,
      'é',
      [0xc3, 0xa9],
      1701,
      expect.stringContaining("set responseType: 'text'"),
    ]);
  });

  test('the duration is sending, waiting and receiving, without connecting', async () => {
    const respond = (_seen, response) => {
      setTimeout(() => response.write('a', () => setTimeout(() => response.end(), 30)), 30);
    };
    const { value } = await run('return [http.get(url).timings, http.get(url).timings];', { respond });
    for (const { duration, sending, waiting, receiving } of value) {
      expect(duration).toBeCloseTo(sending + waiting + receiving);
      expect(duration).toBeGreaterThan(55);
    }
    expect(value.map(({ connecting }) => connecting > 0)).toEqual([true, false]);
    expect(value[0].blocked).toBeGreaterThanOrEqual(value[0].connecting);
  });

  test('a network error is a response with status 0, or an exception with the option throw', async () => {
    const closed = `http://127.0.0.1:${await freePort()}`;
    const { value, counted } = await run(`
      return [http.get('${closed}'), http.get(url + '/?delay=5000', { timeout: '20ms' }), http.get('undefined/a'), http.get(url + '/?status=404')]
        .map(({ status, error_code, error, body }) => [status, error_code, error.split(':')[0], body]);`);
    expect(value).toEqual([
      [0, 1212, 'dial', null],
      [0, 1050, 'request timeout', null],
      [0, 1020, 'invalid URL', null],
      [404, 1404, '', 'ok'],
    ]);
    expect(counted).toEqual([
      'GET /: refused',
      'GET /: timeout',
      'GET (not sent): request',
      'GET /: http_404',
    ]);
    for (const call of ['http.get(url)', "await http.asyncRequest('GET', url)", 'http.batch([url])'])
      expect((await runIteration(closed, call, { options: { throw: true } })).thrown).toMatch(
        /^script\.js:2:.*connection refused/,
      );
  });

  test('the response callback decides which statuses are errors', async () => {
    const { counted } = await run(
      `http.get(url + '/?status=404'); http.get(url); http.get(url, { responseCallback: http.expectedStatuses(200) });`,
      { init: 'http.setResponseCallback(http.expectedStatuses({ min: 400, max: 499 }));' },
    );
    expect(counted).toEqual(['GET /', 'GET /: http_200', 'GET /']);
  });

  test('submitForm and clickLink send what a browser would', async () => {
    const page = `<form action="find?old=1"><input name=q value=a></form>
      <form id=login method=post action=/in><input type=hidden name=csrf value="t&amp;1"><input name=user><input type=checkbox name=off>
      <select name=s><option>1<option selected>2</select><input name=no disabled><button type=submit name=go value=yes></button></form><a href="../next">next</a>`;
    const { requests, thrown } = await run(
      `const res = http.get(url + '/a/b/page');
       res.submitForm(); res.submitForm({ formSelector: '#login', fields: { user: 'me' } }); res.clickLink(); res.clickLink({ selector: 'p' });`,
      { respond: (_seen, response) => response.end(page) },
    );
    expect(requests.slice(1).map(({ method, url, body }) => `${method} ${url} ${body}`)).toEqual([
      'GET /a/b/find?q=a ',
      'POST /in csrf=t%261&user=me&s=2&go=yes',
      'GET /a/next ',
    ]);
    expect(thrown).toMatch(/^script\.js:3:.*no element found for selector 'p'/);
  });

  test('a callback of a selection can send requests', async () => {
    const { paths } = await run(
      `parseHTML('<a href=/1></a><a href=/2></a>').find('a').each((_, link) => http.get(url + link.getAttribute('href')));`,
    );
    expect(paths()).toEqual(['/1', '/2']);
  });
});

describe('redirects', () => {
  const countDown = ({ url }, response) => {
    const left = Number(url.slice(1));
    response.writeHead(left > 0 ? 302 : 200, { location: `/${left - 1}` }).end();
  };

  test('each hop is counted, and the last redirect is returned at the limit', async () => {
    const { value, counted, requests, url } = await run(
      `return [http.get(url + '/12'), http.get(url + '/20'), http.get(url + '/1', { redirects: 0 })].map((r) => [r.status, r.url, r.error]);`,
      { respond: countDown, options: { maxRedirects: 12 } },
    );
    expect(value).toEqual([
      [200, `${url}/0`, ''],
      [302, `${url}/8`, ''],
      [302, `${url}/1`, ''],
    ]);
    expect([requests.length, counted]).toEqual([27, Array(27).fill('GET /{id}')]);
  });

  test('a redirect leads to another site only if the script names it, and without credentials', async () => {
    const other = await startTarget(undefined, { host: '127.0.0.2' });
    const respond = (_seen, response) => response.writeHead(302, { location: other.url }).end();
    const body = `const { status, error } = http.get(url, { headers: { Authorization: 'Bearer 1' } }); return [status, error];`;
    const refused = await run(body, { respond });
    expect([refused.value, refused.counted, other.requests]).toEqual([
      [302, expect.stringContaining('spec.target.redirectHosts')],
      ['GET /: redirects'],
      [],
    ]);
    expect((await run(body, { respond, init: `globalThis.login = '${other.url}/login';` })).value).toEqual([
      200,
      '',
    ]);
    expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });
});

test('cookies come from the response, the jar and the params', async () => {
  const { value, requests } = await run(`
    http.get(url + '/?status=302&location=/&set-cookie=a=1');
    const jar = http.cookieJar();
    jar.set(url, 'b', '2'); jar.set(url, 'deep', '3', { path: '/deep' }); jar.set(url, 'old', '4', { expires: 'Mon, 02 Jan 2006 15:04:05 GMT' });
    http.get(url, { cookies: { a: 'also', b: { value: 'instead', replace: true } } });
    const own = new http.CookieJar();
    http.get(url + '/?set-cookie=c=5', { jar: own }); http.get(url, { jar: own });
    const before = jar.cookiesForURL(url + '/deep');
    jar.delete(url, 'a'); http.get(url);
    jar.clear(url); http.get(url);
    return before;`);
  expect(value).toEqual({ a: ['1'], b: ['2'], deep: ['3'] });
  expect(requests.map(({ headers }) => headers.cookie)).toEqual([
    undefined,
    'a=1',
    'a=also; b=instead; a=1',
    undefined,
    'c=5',
    'b=2',
    undefined,
  ]);
});

test('a metric can be created without new', async () => {
  const init = "import { Rate } from 'k6/metrics'; const rate = Rate('errors');";
  expect((await run('return [rate instanceof Rate, rate.add(1)];', { init })).value).toEqual([true, true]);
});

test("jslib's check waits for asynchronous tests, and its random values are in range", async () => {
  const { value } = await run(`
    const res = http.get(url);
    const draws = Array.from({ length: 200 }, () => utils.randomIntBetween(1, 3) + utils.randomItem(['a']) + utils.randomString(2, 'z'));
    return [utils.check(res, { now: (r) => r.status }), await utils.check(res, { ok: true, later: async () => false }), [...new Set(draws)].sort()];`);
  expect(value).toEqual([true, false, ['1azz', '2azz', '3azz']]);
});

describe('connections', () => {
  test('the server may choose HTTP/2 over TLS', async () => {
    const cwd = folderWith();
    const args =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=shop.test';
    execFileSync('openssl', args.split(' '), { cwd, stdio: 'ignore' });
    const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(cwd, name)));
    const target = await startTarget(undefined, {
      create: (handler) => createSecureServer({ key, cert, allowHTTP1: true }, handler),
    });
    const url = target.url.replace('http', 'https');
    const body = `const r = http.get(url, { headers: { Connection: 'close', TE: 'Trailers' } }); return [r.proto, r.tls_version === http.TLS_1_3, r.timings.tls_handshaking > 0, r.error_code];`;
    expect(
      (await runIteration(url, body, { options: { insecureSkipTLSVerify: true, noConnectionReuse: true } }))
        .value,
    ).toEqual(['HTTP/2.0', true, true, 0]);
    expect(target.requests.map(({ httpVersion }) => httpVersion)).toEqual(['2.0']);
    expect((await runIteration(url, body)).value).toEqual(['', false, false, 1310]);
  });

  test('hosts changes the address but not the name, and the guard checks the address', async () => {
    const { port, requests } = await startTarget(undefined, { host: '127.0.0.2' });
    const options = {
      hosts: { '*.shop.test': `127.0.0.2:${port}` },
      blockHostnames: ['ads.shop.test'],
      userAgent: 'mine',
    };
    const body = `return [http.get(url).error_code, http.get('http://ads.shop.test').error_code];`;
    expect((await runIteration('http://www.shop.test', body, { options })).value).toEqual([0, 1111]);
    const hosts = { allowedHosts: ['www.shop.test', '127.0.0.1'], allowLinkLocal: false };
    expect((await runIteration('http://www.shop.test', body, { options, hosts })).value).toEqual([
      1111, 1111,
    ]);
    expect(requests.map(({ headers }) => [headers.host, headers['user-agent']])).toEqual([
      ['www.shop.test', 'mine'],
    ]);
  });
});

test('a name that hosts maps is not sent to a proxy', async () => {
  const proxy = await startTarget();
  const { counted } = await runIteration('http://shop.test', 'http.get(url);', {
    options: { hosts: { 'shop.test': '127.0.0.2' } },
    target: { proxy: { url: proxy.url, noProxy: 'none.test' } },
  });
  expect([counted, proxy.requests]).toEqual([['GET (not sent): proxy'], []]);
});

test('a body that is too large to keep is an error only if the script reads it', async () => {
  const body = gzipSync(Buffer.alloc(33 * 2 ** 20));
  const { counted, thrown } = await run('const res = http.get(url);\nres.body;', {
    respond: (_seen, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(body),
  });
  expect([counted, thrown]).toEqual([['GET /'], expect.stringMatching(/^script\.js:3:.*over the limit/)]);
});

test.concurrent.each([
  [{}, 0, 1],
  [{ noCookiesReset: true, noVUConnectionReuse: true }, 2, 3],
])("with %j, a run's figures match the target's log", async (options, keptCookies, connections) => {
  const { url, requests } = await startTarget(respondAsAsked);
  const thresholds = {
    http_reqs: ['count==12'],
    'http_reqs{status:302,method:GET,proto:HTTP/1.1,expected_response:true}': ['count==3'],
    'http_reqs{name:Missing,error_code:1404,kind:own}': ['count==3'],
    [`http_reqs{url:${url}/home}`]: ['count==3'],
    http_req_failed: ['rate>0.33', 'rate<0.34'],
  };
  const script = `import http from 'k6/http';
    export const options = ${JSON.stringify({ ...options, iterations: 3, thresholds })};
    export default function () {
      http.get('${url}/first?status=302&location=/home&set-cookie=a=1');
      http.get('${url}/?status=404', { tags: { name: 'Missing', kind: 'own' } });
      http.get('${url}/?status=500', { responseCallback: null });
    }`;
  const { result } = await runSpec(
    { k6: { script: { path: 'script.js' } } },
    { files: { 'script.js': script } },
  );
  expect(result.thresholds.filter(({ passed }) => !passed)).toEqual([]);
  expect([result.sent, result.errors]).toEqual([requests.length, 6]);
  expect(requests.filter(({ url, headers }) => url.startsWith('/first') && headers.cookie)).toHaveLength(
    keptCookies,
  );
  const sockets = [...new Set(requests.map(({ socket }) => socket))];
  expect(sockets).toHaveLength(connections);
  const sum = (field) => sockets.reduce((total, socket) => total + socket[field], 0);
  const count = (metric) => result.k6.metrics.find(({ name }) => name === metric).values.count;
  expect([count('data_sent'), count('data_received')]).toEqual([sum('bytesRead'), sum('bytesWritten')]);
});

test.concurrent("jslib's helpers tag each request with its stage", async () => {
  const { url } = await startTarget();
  const stages = [
    { duration: '100ms', target: 2 },
    { duration: '1500ms', target: 2 },
  ];
  const thresholds = { 'http_reqs{stage:1,stage_profile:steady}': ['count>0'] };
  const script = `import http from 'k6/http';
    import { sleep } from 'k6';
    import * as utils from 'https://jslib.k6.io/k6-utils/1.3.0/index.js';
    export const options = ${JSON.stringify({ stages, thresholds })};
    export default function () {
      utils.tagWithCurrentStageIndex();
      utils.tagWithCurrentStageProfile();
      http.get('${url}');
      sleep(0.05);
    }`;
  const { result } = await runSpec(
    { k6: { script: { path: 'script.js' } } },
    { files: { 'script.js': script } },
  );
  expect(result.thresholds.map(({ passed }) => passed)).toEqual([true]);
});

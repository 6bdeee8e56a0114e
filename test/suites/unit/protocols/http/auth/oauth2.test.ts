import { createServer as createHttp2Server } from 'node:http2';
import { createServer } from 'node:https';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { User } from '../../../../../../src/engine/users/user.js';
import { compileStep } from '../../../../../../src/scenarios/steps/compile.js';
import { walk } from '../../../../../../src/scenarios/steps/walker.js';
import { sleep, until } from '../../../../../environments/processes.js';
import { freePort, startTarget, withStatus } from '../../../../../environments/target.js';
import { startJourney } from '../../../../../support/journeys.js';
import { SERVER_PAIR } from '../../../../../support/kubeconfig.js';
import { respondWith, compileAlone, iterateOnce } from '../../../../../support/once.js';

const issue = (_seen, response) => response.end('{"access_token":"T","expires_in":60}');
const parseForm = ({ body }) => Object.fromEntries(new URLSearchParams(body));
const buildAuth = ({ url }, more = {}) => ({
  oauth2: { tokenUrl: `${url}/token`, clientId: 'a b', clientSecret: 'p:w+d', ...more },
});
const authorizations = ({ requests }) => requests.map(({ headers }) => headers.authorization);

test("the token request has the client's fields, and none of the target's headers", async () => {
  const server = await startTarget(issue);
  const auth = buildAuth(server, {
    scope: 'x $(env.Y)',
    audience: 'shop',
    parameters: { resource: 'urn:a&b' },
  });
  const { attempts } = await iterateOnce({ env: { Y: 'y' }, target: { auth, headers: { 'x-key': '1' } } });
  expect(server.requests.map(parseForm)).toEqual([
    { grant_type: 'client_credentials', scope: 'x y', audience: 'shop', resource: 'urn:a&b' },
  ]);
  expect(authorizations(server)).toEqual([`Basic ${btoa('a%20b:p%3Aw%2Bd')}`]);
  expect(server.requests[0].headers).not.toHaveProperty('x-key');
  expect(attempts).toHaveLength(1);
});

test('if a server accepts the client secret only in the body, later token requests send it there', async () => {
  const server = await startTarget((seen, response) =>
    parseForm(seen).client_secret === 'p:w+d' ? issue(seen, response) : response.writeHead(401).end(),
  );
  const auth = buildAuth(server, { username: 'u$(user)', password: 'x' });
  const { shared, http } = await compileAlone({ target: { url: server.url, auth } });
  const request = { ...http.target.resolveAddress('/'), headers: {} };
  for (const id of [1, 2]) await http.auth.authorize(request, new User(id, shared));
  expect(server.requests.map(parseForm).map(({ username, client_id }) => [username, client_id])).toEqual([
    ['u1', undefined],
    ['u1', 'a b'],
    ['u2', 'a b'],
  ]);
});

test('a wrong password is tried only once', async () => {
  const server = await startTarget((_seen, response) =>
    response.writeHead(401).end('{"error":"invalid_grant"}'),
  );
  const { failures } = await iterateOnce({
    target: { auth: buildAuth(server, { username: 'u$(user)', password: 'x' }) },
  });
  expect(failures).toEqual([
    'auth: the token endpoint responded with 401 invalid_grant (check username and password)',
  ]);
  expect(server.requests).toHaveLength(1);
});

test("a user's token changes only when the user's credentials change", async () => {
  const server = await startTarget((seen, response) =>
    response.end(`{"access_token":"${parseForm(seen).username}"}`),
  );
  const auth = buildAuth(server, { username: '$(iteration)', password: 'x', clientSecret: undefined });
  const { shared, http } = await compileAlone({ target: { url: server.url, auth } });
  const [user, sent] = [new User(1, shared), []];
  for (user.iteration of [0, 0, 1])
    sent.push(await http.auth.authorize({ ...http.target.resolveAddress('/'), headers: {} }, user));
  expect(authorizations({ requests: sent })).toEqual(['Bearer 0', 'Bearer 0', 'Bearer 1']);
  expect(server.requests.map((seen) => parseForm(seen).client_id)).toEqual(['a b', 'a b']);
});

describe.each(['steps', 'script'])('in %s', (kind) => {
  const sending = (...calls) =>
    kind === 'steps'
      ? { steps: calls.map(([url, headers]) => ({ url, headers })) }
      : {
          script: async ({ http }) => {
            for (const [url, headers] of calls) await http.get(url, { headers });
          },
        };

  test("the token is sent only to the target's origin, including after redirects, and does not replace a request's own Authorization header", async () => {
    const server = await startTarget(issue);
    const redirect = ({ url }, response) => {
      const location = new URL(url, 'http://a').searchParams.get('to');
      response.writeHead(location ? 302 : 200, location ? { location } : {}).end();
    };
    const other = await startTarget(redirect);
    const target = await iterateOnce(
      (url) => ({
        target: { auth: buildAuth(server) },
        ...sending(
          [`${url}/?to=/same`],
          [`${url}/?to=${other.url}`],
          [`${other.url}/?to=${url}/back`],
          [url, { Authorization: 'Own' }],
        ),
      }),
      redirect,
    );
    expect(authorizations(target)).toEqual(['Bearer T', 'Bearer T', 'Bearer T', 'Bearer T', 'Own']);
    expect(authorizations(other)).toEqual([undefined, undefined]);
  });

  test('an unreachable token endpoint counts as one failure, and nothing is sent to the target', async () => {
    const auth = buildAuth({ url: `http://127.0.0.1:${await freePort()}` });
    const { requests, attempts, failures } = await iterateOnce((url) => ({
      target: { auth },
      ...sending([url]),
    }));
    expect(attempts).toMatchObject([{ kind: 'auth', sentNothing: true, latencyMs: undefined }]);
    expect(failures[0]).toContain('the token endpoint did not respond (refused)');
    expect(requests).toEqual([]);
  });
});

test('the token request goes through the proxy', async () => {
  const proxy = await startTarget(issue);
  const server = await startTarget(issue);
  const { url } = await iterateOnce({
    target: { auth: buildAuth(server), proxy: { url: proxy.url, noProxy: '' } },
  });
  expect(proxy.paths()).toEqual([`${server.url}/token`, `${url}/`]);
  expect(server.requests).toEqual([]);
});

test("the token request obeys the target's TLS settings, and the allowed hosts", async () => {
  const create = (handle) => createServer(SERVER_PAIR, handle);
  const { port, requests } = await startTarget(issue, { create });
  const auth = buildAuth({ url: `https://127.0.0.1:${port}` });
  expect((await iterateOnce({ target: { auth } })).failures).toEqual([
    expect.stringContaining('did not respond (tls)'),
  ]);
  const hosts = { allowedHosts: ['shop.test'], allowLinkLocal: false };
  const trusting = { auth, tls: { insecureSkipVerify: true } };
  await expect(iterateOnce({ target: trusting, hosts })).rejects.toThrow('did not respond (blocked)');
  expect(requests).toEqual([]);
  expect(authorizations(await iterateOnce({ target: trusting }))).toEqual(['Bearer T']);
});

test('a token endpoint at another origin is called over HTTP/1.1, although the target uses HTTP/2', async () => {
  const server = await startTarget(issue);
  await iterateOnce({ target: { auth: buildAuth(server), http2: true } });
  expect(server.requests).toMatchObject([{ httpVersion: '1.1' }]);
});

test("a token endpoint at the target's origin is called with the target's HTTP/2 setting and headers", async () => {
  const server = await startTarget(issue, { create: createHttp2Server });
  const target = { url: server.url, auth: buildAuth(server), http2: true, headers: { 'x-key': '1' } };
  const { http } = await compileAlone({ target });
  await http.auth.prepare();
  expect(server.requests).toMatchObject([{ url: '/token', httpVersion: '2.0', headers: { 'x-key': '1' } }]);
});

test("the target's headers are filled in again for each token request", async () => {
  const server = await startTarget(issue);
  const auth = buildAuth(server, { username: 'u$(user)', password: 'x' });
  const target = { url: server.url, auth, headers: { 'x-request-id': '$(uuid)' } };
  const { shared, http } = await compileAlone({ target });
  const request = { ...http.target.resolveAddress('/'), headers: {} };
  for (const id of [1, 2]) await http.auth.authorize(request, new User(id, shared));
  expect(new Set(server.requests.map(({ headers }) => headers['x-request-id'])).size).toBe(2);
});

test('a token request is not recorded for the reachability probe', async () => {
  const server = await startTarget(issue);
  const { shared, http } = await compileAlone({
    target: { url: server.url, auth: buildAuth(server, { username: 'u$(user)', password: 'x' }) },
  });
  const note = vi.spyOn(shared.dialer.reachability, 'note');
  await http.auth.authorize({ ...http.target.resolveAddress('/'), headers: {} }, new User(1, shared));
  expect([server.requests.length, note.mock.calls]).toEqual([1, []]);
});

test('the client secret is masked in an error response that quotes it', async () => {
  const server = await startTarget(({ headers, body }, response) =>
    response.writeHead(403).end(`${headers.authorization} ${body}`),
  );
  await expect(
    iterateOnce({ target: { auth: buildAuth(server, { clientSecret: 'Zx81kkWq0' }) } }),
  ).rejects.toThrow(
    'spec.target.auth.oauth2: the token endpoint responded with 403: Basic [secret] grant_type',
  );
});

test.each([
  [undefined, 2],
  [{ status: [401] }, 1],
])('after a 401, with expect %j, %d tokens have been issued', async (expectation, issued) => {
  const server = await startTarget(issue);
  const target = await startTarget((_seen, response) => response.writeHead(401).end());
  const { shared, test: compiled } = await compileAlone({
    target: { url: target.url, auth: buildAuth(server) },
  });
  const steps = [compileStep({ path: '/', expect: expectation }, 's', compiled)];
  const user = new User(1, shared);
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  for (const ms of [1000, 5000, 0]) await walk(steps, user, Infinity).then(() => vi.advanceTimersByTime(ms));
  expect([server.requests.length, target.requests.length]).toEqual([issued, 3]);
});

describe('a user who waits for a token', () => {
  async function waiting() {
    const held = [];
    const server = await startTarget((seen, response) => held.push(() => issue(seen, response)));
    const target = await startTarget();
    const { shared, test: compiled } = await compileAlone({
      target: { url: target.url, auth: buildAuth(server) },
    });
    const walked = walk([compileStep({ path: '/' }, 's', compiled)], new User(1, shared), Infinity);
    const release = await until('the token request', () => held[0]);
    return { ...shared, target, release, walked };
  }

  test('sends nothing during a pause', async () => {
    const { target, release, walked, barrier } = await waiting();
    barrier.setPaused(true);
    release();
    await sleep(300);
    expect(target.requests).toEqual([]);
    barrier.setPaused(false);
    expect([await walked, authorizations(target)]).toEqual([true, ['Bearer T']]);
  });

  test('sends and counts nothing after a stop', async () => {
    const { target, release, walked, barrier, recorder } = await waiting();
    barrier.stop();
    release();
    expect([await walked, target.requests, recorder.counted]).toEqual([false, [], 0]);
  });

  test('reports the interrupted wait if the run ends first', async () => {
    const { walked, barrier, recorder } = await waiting();
    barrier.interrupt();
    expect(await walked).toBe(false);
    expect(recorder.takeSamples()).toMatchObject([
      { kind: 'interrupted', message: expect.stringContaining('the wait for a token') },
    ]);
  });
});

test("a long wait for the worker's token is counted, and is excluded from the duration of a parallel flow", async () => {
  const server = await startTarget((seen, response) => setTimeout(issue, 1000, seen, response));
  const { iterate, series, flow } = await startJourney({
    target: { auth: buildAuth(server) },
    flows: [
      {
        name: 'page',
        parallel: true,
        steps: [{ path: '/api' }, { path: '/', headers: { authorization: 'none' } }],
      },
    ],
    steps: [{ flow: 'page' }],
  });
  await iterate();
  await iterate();
  expect(series.sum('auth.held')).toBe(1);
  expect(flow('page').max).toBeLessThan(1000);
});

async function startLogins(respond, oauth2 = {}) {
  const server = await startTarget(respond);
  const auth = buildAuth(server, { username: 'u$(user)', password: 'x', ...oauth2 });
  const { shared, http } = await compileAlone({ target: { url: server.url, auth } });
  const request = { ...http.target.resolveAddress('/'), headers: {} };
  const logIn = (...ids) =>
    Promise.all(
      ids.map((id) =>
        http.auth.authorize(request, new User(id, shared)).then(
          () => 'ok',
          ({ kind }) => kind,
        ),
      ),
    );
  return { ...server, logIn };
}

test.each([
  [400, '{"error":"invalid_grant"}', 1],
  [403, '{"error":"invalid_grant"}', 1],
  [401, '', 2],
])(
  'a password that is rejected with %d %s is sent %d times in total, across all users',
  async (status, body, count) => {
    const { requests, logIn } = await startLogins(withStatus(status, body), { username: 'u' });
    expect([...(await logIn(1, 2, 3)), ...(await logIn(4))]).toEqual(['auth', 'auth', 'auth', 'auth']);
    expect(requests).toHaveLength(count);
  },
);

test.each([404, 500])('a login that failed with status %d is retried', async (status) => {
  let failing = true;
  const { logIn } = await startLogins((...args) => (failing ? withStatus(status) : issue)(...args), {
    username: 'u',
  });
  expect(await logIn(1)).toEqual(['auth']);
  failing = false;
  expect(await logIn(2, 3)).toEqual(['ok', 'ok']);
});

test('a rejected account does not prevent other accounts from logging in', async () => {
  const refuse = withStatus(400, '{"error":"invalid_grant"}');
  const { logIn } = await startLogins((seen, response) =>
    (parseForm(seen).username === 'u1' ? refuse : issue)(seen, response),
  );
  expect(await logIn(1, 2, 3)).toEqual(['auth', 'ok', 'ok']);
});

test.each([
  [429, '60'],
  [429, new Date(Date.now() + 3.6e6).toUTCString()],
  [503, '60'],
])('a %d with Retry-After: %s stops the logins of all users', async (status, wait) => {
  const { requests, logIn } = await startLogins(respondWith('', { 'retry-after': wait }, status));
  expect([...(await logIn(1, 2, 3)), ...(await logIn(4))]).toEqual(['auth', 'auth', 'auth', 'auth']);
  expect(requests).toHaveLength(1);
});

test('users wait for a short Retry-After delay to end, and then log in', async () => {
  const responders = [respondWith('', { 'retry-after': '0.1' }, 429)];
  const { requests, logIn } = await startLogins((...args) => (responders.pop() ?? issue)(...args));
  expect([...(await logIn(1)), ...(await logIn(2, 3))]).toEqual(['auth', 'ok', 'ok']);
  expect(requests[1].at - requests[0].at).toBeGreaterThanOrEqual(100);
});

test('a grant_type in parameters applies to a login, but not to a token refresh', async () => {
  const parameters = { grant_type: 'http://auth0.com/oauth/grant-type/password-realm', realm: 'staff' };
  const server = await startTarget(respondWith('{"access_token":"T","refresh_token":"R","expires_in":1e-6}'));
  const auth = buildAuth(server, { username: 'u$(user)', password: 'x', parameters });
  await iterateOnce({ target: { auth }, steps: [{ path: '/' }, { path: '/' }] });
  expect(server.requests.map(parseForm)).toMatchObject([
    { ...parameters, username: 'u1', password: 'x' },
    { grant_type: 'refresh_token', refresh_token: 'R' },
  ]);
});

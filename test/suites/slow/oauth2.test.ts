import { expect, test } from 'vitest';
import { CLIENT_SECRET, derivePassword, startProvider } from '../../environments/oidc.js';
import { onrush, runSpec } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest, range } from '../../support/specs.js';

const ONE_WORKER = { batchSize: 1, batchCount: 1 };
const rejected = ({ requests }) => requests.filter(({ account }) => !account);
const tokensSeenBy = ({ requests }) => new Set(requests.map(({ headers }) => headers.authorization));

test.concurrent("a worker's users share one token, which is renewed before it expires", async () => {
  const { target, grants, oauth2 } = await startProvider({ seconds: 5 });
  const { result } = await runSpec({
    target: { url: target.url, auth: { oauth2 } },
    workers: ONE_WORKER,
    load: { users: { count: 20, holdFor: '12s' }, thinkTime: '300ms' },
  });
  expect(rejected(target)).toEqual([]);
  expect(result).toMatchObject({ sent: target.requests.length, errors: 0 });
  expect(tokensSeenBy(target).size).toBeGreaterThanOrEqual(3);
  // No token is renewed before half of its life is over.
  const spanMs = target.requests.at(-1).at - target.requests[0].at;
  expect(grants.length).toBeLessThanOrEqual(spanMs / 2500 + 3);
});

test.concurrent('each user logs in once with its own data row, and then refreshes its token', async () => {
  const { target, grants, oauth2 } = await startProvider({ seconds: 5 });
  const names = range(5).map((i) => `shopper+${i}@example.com`);
  const account = { username: '$(data.accounts.name)', password: '$(data.accounts.word)' };
  const inline = ['name,word', ...names.map((name) => `${name},${derivePassword(name)}`)].join('\n');
  const { result } = await runSpec({
    target: { url: target.url, auth: { oauth2: { ...oauth2, ...account } } },
    data: [{ name: 'accounts', inline, per: 'user' }],
    workers: ONE_WORKER,
    load: { users: { count: 5, holdFor: '9s' }, thinkTime: '300ms' },
    scenarios: [
      { name: 'buy', setup: [{ path: '/in' }], steps: [{ path: '/$(user)' }], teardown: [{ path: '/out' }] },
    ],
  });
  expect(rejected(target)).toEqual([]);
  expect(result).toMatchObject({ sent: target.requests.length, errors: 0 });
  const accountsAt = (path) =>
    target.requests.filter(({ url }) => url === path).map(({ account }) => account);
  expect([accountsAt('/in').sort(), accountsAt('/out').sort()]).toEqual([names, names]);
  expect(
    range(5)
      .flatMap((i) => [...new Set(accountsAt(`/${i + 1}`))])
      .sort(),
  ).toEqual(names);
  expect(grants.filter(({ type }) => type === 'password')).toHaveLength(5);
  expect(grants.filter(({ type }) => type === 'refresh_token').length).toBeGreaterThanOrEqual(5);
});

test.concurrent(
  'the wait for a token is excluded from every latency and duration, in steps and in scripts',
  async () => {
    const { target, oauth2 } = await startProvider({ delayMs: 5000 });
    const script = `export default ({ http, flow, measure }) => flow('scripted', () => measure('call', () => http.get('/')));`;
    const elsewhere = { path: '/', headers: { authorization: 'none' }, expect: { status: [401] } };
    const load = { rate: { perSecond: 2, holdFor: '1s' } };
    const { result } = await runSpec({
      target: {
        url: target.url,
        auth: { oauth2: { ...oauth2, username: 'ann', password: derivePassword('ann') } },
      },
      workers: ONE_WORKER,
      flows: [{ name: 'written', steps: [elsewhere, { name: 'later', path: '/' }] }],
      scenarios: [
        { name: 'first', load, steps: [{ name: 'at once', path: '/' }] },
        { name: 'second', load, steps: [{ flow: 'written' }] },
        { name: 'script', load, script: { inline: script } },
      ],
      thresholds: ['first', 'second', 'script'].map((name) => `${name}: duration.max < 4s`),
    });
    expect(result.errors).toBe(0);
    expect(result.latencyMs.max).toBeLessThan(4000);
    expect(result.thresholds.filter(({ passed }) => !passed)).toEqual([]);
    expect(result.flows.map(({ durationMs }) => durationMs.max < 4000)).toEqual([true, true]);
  },
);

test.concurrent('startWhen and every hook of a script have a token', async () => {
  const { target, grants, oauth2 } = await startProvider();
  const hooks = ['setupRun', 'setupWorker', 'setupUser', 'teardownUser', 'teardownWorker', 'teardownRun'];
  const inline = hooks.map(
    (hook) => `export const ${hook} = async ({ http }) => void (await http.get('/${hook}'));`,
  );
  const account = { username: '$(data.accounts.name)', password: derivePassword('ann') };
  await runSpec({
    target: { url: target.url, auth: { oauth2: { ...oauth2, ...account } } },
    data: [{ name: 'accounts', inline: 'name\nann', order: 'unique' }],
    startWhen: { path: '/startWhen' },
    workers: ONE_WORKER,
    load: { iterations: 1, users: { count: 1 } },
    scenarios: [
      { name: 's', script: { inline: `${inline.join('\n')} export default ({ http }) => http.get('/it');` } },
    ],
  });
  expect(target.paths().sort()).toEqual([...hooks, 'startWhen', 'it'].map((name) => `/${name}`).sort());
  expect(rejected(target)).toEqual([]);
  expect(grants.length).toBeLessThanOrEqual(3);
});

test.concurrent.each([
  [{ clientSecret: 'Zx81kkWq0' }, 'responded with 401 invalid_client (check clientId and clientSecret)'],
  [{ scope: 'admin' }, 'responded with 400 invalid_scope (check scope)'],
])('a client with %j fails the run before any load, with the cause', async (change, cause) => {
  const { target, oauth2 } = await startProvider();
  const { result, code } = await runSpec({
    target: { url: target.url, auth: { oauth2: { ...oauth2, ...change } } },
    load: { users: { count: 2, holdFor: '30s' } },
  });
  expect(result).toMatchObject({ reason: 'InvalidInput', message: expect.stringContaining(cause) });
  expect(code).not.toBe(0);
  expect(target.requests).toEqual([]);
});

test.concurrent(
  'a wrong password fails its steps with an auth error, and nothing reaches the target',
  async () => {
    const { target, oauth2 } = await startProvider();
    const { result, code } = await runSpec({
      target: {
        url: target.url,
        auth: { oauth2: { ...oauth2, username: 'u$(user)', password: 'Zx81kkWq0' } },
      },
      workers: ONE_WORKER,
      load: { iterations: 4, users: { count: 2 }, thinkTime: '0s' },
    });
    expect(result).toMatchObject({ errors: 4, unsent: 4 });
    expect(result.errorSamples[0]).toMatchObject({
      kind: 'auth',
      message: expect.stringContaining('400 invalid_grant (check username and password)'),
    });
    expect(code).not.toBe(0);
    expect(target.requests).toEqual([]);
  },
);

test.concurrent('the wrong password of a shared account is tried once by the whole fleet', async () => {
  const server = await startTarget((_seen, response) =>
    response.writeHead(400).end('{"error":"invalid_grant"}'),
  );
  const oauth2 = {
    tokenUrl: `${server.url}/token`,
    clientId: 'load',
    username: 'ann',
    password: 'Zx81kkWq0',
  };
  const { result } = await runSpec({
    target: { url: server.url, auth: { oauth2 } },
    workers: { batchSize: 4 },
    load: { iterations: 8, users: { count: 8 } },
  });
  expect([result.verdict, server.paths()]).toEqual(['Error', ['/token']]);
  expect(result.message).toContain('check username and password');
});

test.concurrent('try and run show no token or secret, although the target echoes them', async () => {
  const { target, grants, oauth2 } = await startProvider();
  const spec = {
    target: { url: `${target.url}/echo`, headers: { 'x-again': CLIENT_SECRET }, auth: { oauth2 } },
    load: { iterations: 2, users: { count: 1 }, thinkTime: '0s' },
  };
  const tried = await onrush(['try', 'test.yaml'], { cwd: folderWith({ 'test.yaml': buildManifest(spec) }) });
  const ran = await runSpec(spec);
  expect(tried.stdout).toContain('> authorization: Bearer [secret]');
  expect(ran.result.errorSamples[0].body).toBe('you sent [secret]');
  const shown = [tried.stdout, tried.stderr, ran.stdout, ran.stderr].join('');
  for (const secret of [CLIENT_SECRET, ...grants.map((grant) => grant.access_token)])
    expect(shown).not.toContain(secret.slice(0, 8));
});

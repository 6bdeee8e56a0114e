import { createHmac } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { aggregatorUrl, install, kubectl, launch, newNamespace } from '../../environments/cluster.js';
import { start, until } from '../../environments/processes.js';
import { startRows } from '../../environments/rows.js';
import { HOST, startTarget } from '../../environments/target.js';

const FEW = { iterations: 20, users: { count: 2 } };
const may = async (who, what) =>
  (await start('kubectl', ['auth', 'can-i', '--as', who, ...what.split(' ')]).done).code === 0;

describe('under guard rails', () => {
  beforeAll(() =>
    install({
      guardRails: {
        allowScripts: false,
        allowedHosts: [HOST],
        maxConcurrent: 1,
        allowedImages: ['localhost/absent:*'],
      },
      workers: { silenceLimit: '5s' },
    }),
  );

  test("the operator cannot read a team's Secrets, and the usual roles cover LoadTests", async () => {
    const namespace = await newNamespace();
    for (const role of ['view', 'edit', 'admin'])
      await kubectl(`create rolebinding ${role} -n ${namespace} --clusterrole ${role} --user ${role}`);
    const rights = [
      ...['controller', 'aggregator'].flatMap((role) =>
        ['get secrets', 'list secrets', 'watch secrets', 'get configmaps', 'patch loadtests'].map((what) => [
          `system:serviceaccount:onrush:onrush-${role}`,
          what,
          false,
        ]),
      ),
      ['view', 'list loadtests', true],
      ['view', 'create loadtests', false],
      ['edit', 'create loadtests', true],
      ['admin', 'delete loadtests', true],
      ['admin', 'update loadtests --subresource status', false],
    ];
    for (const [who, what, allowed] of rights)
      expect([who, what, await may(who, `${what} -n ${namespace}`)]).toEqual([who, what, allowed]);
  });

  test('a host or a privilege that is not allowed is rejected before any pod is created', async () => {
    for (const fields of [
      { target: { url: 'http://127.0.0.1:1/' } },
      { workers: { pod: { hostNetwork: true } } },
    ]) {
      const run = await launch({ target: { url: `http://${HOST}:1/` }, load: FEW, ...fields });
      expect([(await run.result()).reason, run.pods.size]).toEqual(['NotAllowed', 0]);
    }
  });

  test('a signed test that writes needs no script, and leaves no rows after an abort', async () => {
    const sign = ({ method, url, body }) =>
      createHmac('sha256', 'key')
        .update(method + url + body)
        .digest('hex');
    const { url, rows, requests } = await startRows((seen) => seen.headers['x-signature'] === sign(seen));
    const create = (path, name) => ({ path, method: 'POST', capture: { [name]: { jsonPath: '$.id' } } });
    const orders = '/shops/$(vars.shop)/orders';
    const steps = [
      { set: { count: 'randomInt(1, 5)' } },
      {
        ...create(`${orders}?delay=200`, 'order'),
        json: { total: '$(= vars.count * 250)' },
        thinkTime: '1m',
      },
      { path: '/never' },
      { method: 'DELETE', path: `${orders}/$(vars.order)`, always: true },
    ];
    const run = await launch({
      target: {
        url,
        sign: { 'x-signature': 'hex(hmacSha256(env.KEY, request.method + request.path + request.body))' },
      },
      env: [{ name: 'KEY', value: 'key' }],
      workers: { batchSize: 2 },
      load: { rate: { perSecond: 20, holdFor: '5m' } },
      setupRun: 'seed',
      teardownRun: 'unseed',
      flows: [
        { name: 'seed', steps: [create('/shops', 'shop')] },
        { name: 'unseed', steps: [{ method: 'DELETE', path: '/shops/$(vars.shop)' }] },
      ],
      scenarios: [{ name: 'order', steps }],
    });
    const { runId } = await run.sending();
    await until('orders', () => rows.size > 10);
    await run.patch({ abort: runId });
    expect(await run.result()).toMatchObject({ verdict: 'Aborted', errors: 0, sent: requests.length });
    expect([rows.size, requests.at(-1).url]).toEqual([0, '/shops/1']);
    const creates = requests.filter(({ body }) => body !== '');
    expect(new Set(creates.map(({ from }) => from)).size).toBe(2);
    expect(creates.filter(({ body }) => !/^\{"total":(250|500|750|1000|1250)\}$/.test(body))).toEqual([]);
  });

  test('runs queue in order, a worker blocks a redirect to another host, and each report requires its own key', async () => {
    const target = await startTarget((_seen, response) =>
      response.writeHead(302, { location: 'http://127.0.0.1:1/' }).end(),
    );
    const runs = [];
    for (const path of ['a', 'b', 'c']) {
      runs.push(
        await launch({
          target: { url: `${target.url}/${path}` },
          load: { rate: { perSecond: 5, holdFor: '2s' } },
        }),
      );
      await runs.at(-1).until('its place', ({ phase }) => phase);
    }
    for (const run of runs) expect((await run.result()).errorsByKind).toEqual({ blocked: 10 });
    expect(target.paths().join('')).toBe(['/a', '/b', '/c'].map((path) => path.repeat(10)).join(''));
    expect(runs[2].versions.map(({ status }) => status.phase)).toContain('Queued');

    const url = `${await aggregatorUrl()}/api/v1/runs`;
    const ask = (path, token) => fetch(url + path, { headers: { 'x-onrush-token': token } });
    const [own, other] = runs.map(({ status }) => status.reports.key);
    const statuses = await Promise.all(
      ['', other, own].map(async (key) => (await ask(`/${runs[0].namespace}/test`, key)).status),
    );
    expect(statuses).toEqual([401, 401, 200]);
    expect([(await ask('', '')).status, await (await ask('', own)).json()]).toMatchObject([
      401,
      [{ namespace: runs[0].namespace }],
    ]);
  });

  test('an image that cannot be pulled is reported as the cause', async () => {
    const run = await launch({
      target: { url: `http://${HOST}:1/` },
      load: FEW,
      workers: { startTimeout: '8s', pod: { image: 'localhost/absent:1' } },
    });
    expect(await run.result()).toMatchObject({
      reason: 'WorkersNotStarted',
      message: expect.stringMatching(/ImagePull.*absent/),
    });
  });
});

import { beforeAll, expect, test } from 'vitest';
import { Kube } from '../../../src/kube/client.js';
import { Informer } from '../../../src/kube/informer.js';
import { crash, install, kubectl, launch } from '../../environments/cluster.js';
import { startNginx } from '../../environments/nginx.js';
import { sleep } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';

beforeAll(() => install());

test("with a pod evicted, and the controller, the aggregator and NATS killed, the counts equal nginx's log", async () => {
  const nginx = await startNginx();
  const run = await launch({
    target: { url: nginx.url },
    workers: { batchSize: 3 },
    load: { rate: { perSecond: 100, holdFor: '40s' } },
    thresholds: ['errorRate < 5%'],
  });
  await run.sending();
  const { name } = run.getPod('1-0').metadata;
  await kubectl(
    `create --raw /api/v1/namespaces/${run.namespace}/pods/${name}/eviction -f -`,
    JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } }),
  );
  await run.until('its replacement', ({ workers }) => workers.replaced === 1 && workers.sending === 3);
  for (const role of ['controller', 'aggregator', 'nats']) {
    await crash(role);
    await sleep(3000);
  }
  expect(await run.result()).toMatchObject({ verdict: 'Passed', ...nginx.totals(), lost: { workers: 0 } });
  expect([run.pods.size, run.status.runNumber]).toEqual([4, 1]);
  expect(nginx.totals().sent).toBeGreaterThan(3900);
});

test('an informer whose watch has expired lists again, and drops the objects that were deleted in the meantime', async () => {
  const kube = Kube.load();
  const run = await launch({
    target: { url: (await startTarget()).url },
    load: { iterations: 1, users: { count: 1 } },
    schedule: { cron: '0 0 29 2 *' },
  });
  await run.until('it to be idle', ({ phase }) => phase === 'Scheduled');
  const stream = kube.stream.bind(kube);
  let watches = 0;
  // The first watch begins late, and from a version older than the CRD.
  kube.stream = async function* (path, signal) {
    if (++watches === 1) await run.delete();
    yield* stream(watches === 1 ? path.replace(/resourceVersion=\d+/, 'resourceVersion=1') : path, signal);
  };
  const [changes, errors] = [[], []];
  const onChange = (_test, deleted) => changes.push(deleted);
  await new Informer(kube, {
    resource: 'loadtests',
    namespaces: [run.namespace],
    onChange,
    onError: (error) => errors.push(error),
  }).start(AbortSignal.timeout(10_000));
  await expect
    .poll(() => ({ changes, watches, errors }), { timeout: 10_000 })
    .toEqual({ changes: [false, true], watches: 2, errors: [] });
});

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { LuaFactory } from 'wasmoon';
import { CACHE } from '../../scripts/programs.js';
import {
  aggregatorUrl,
  apply,
  documentsIn,
  get,
  Handle,
  install,
  kubectl,
  newNamespace,
} from '../support/cluster.js';
import { folderWith } from '../support/files.js';
import { output, start, until } from '../support/processes.js';
import { manifestOf } from '../support/specs.js';
import { freePort, HOST, startTarget, withStatus } from '../support/target.js';

const example = (path) => documentsIn(readFileSync(`examples/gates/${path}`, 'utf8'))[0];
const good = await startTarget();
const bad = await startTarget(withStatus(503));
const BRIEF = { rate: { perSecond: 20, holdFor: '2s' } };
const specFor = ({ url }) => ({ target: { url }, load: BRIEF });

beforeAll(() => install({ flagger: { enabled: true } }));

describe.concurrent('the gate', () => {
  test('of helm --wait loads only the new version, ends as the test does, and runs it again for a retry', async () => {
    const run = new Handle(await newNamespace(), 'shop');
    let serving = { tag: 'v1', status: 200 };
    const { url, requests } = await startTarget((seen, response) => {
      seen.tag = serving.tag;
      response.writeHead(seen.url === '/version' ? 200 : serving.status).end(JSON.stringify(serving));
    });
    const loadOn = (tag) => requests.filter((seen) => seen.url === '/' && seen.tag === tag).length;
    const release = (tag) =>
      start('helm', [
        ...`upgrade --install shop examples/gates/helm -n ${run.namespace} --wait`.split(' '),
        `--set=tag=${tag},loadTest.url=${url},loadTest.holdFor=2s`,
      ]).done;
    expect([(await release('v1')).code, loadOn('v1')]).toEqual([0, 100]);

    const before = requests.length;
    const upgrade = release('v2');
    await until('the old version to be asked twice', () => requests.length >= before + 2);
    serving = { tag: 'v2', status: 503 };
    expect(await upgrade).toMatchObject({ code: 1, stderr: expect.stringContaining('errorRate was 100%') });
    expect([loadOn('v1'), loadOn('v2')]).toEqual([100, 100]);

    serving.status = 200;
    expect([(await release('v2')).code, loadOn('v2')]).toEqual([0, 200]);
  });

  test("of Flux's kustomize-controller does too", async () => {
    const run = new Handle(await newNamespace());
    const { namespace } = run;
    await kubectl(`apply --server-side -f ${join(CACHE, 'bin/flux-crds.yaml')}`);
    await kubectl('wait --for condition=Established crd --all');
    start(
      'kustomize-controller',
      ['--metrics-addr=0', `--health-addr=${HOST}:${await freePort()}`, '--enable-leader-election=false'],
      { env: { RUNTIME_NAMESPACE: namespace } },
    );
    await apply(namespace, {
      apiVersion: 'source.toolkit.fluxcd.io/v1',
      kind: 'GitRepository',
      metadata: { name: 'shop' },
      spec: { interval: '1h', url: 'https://git.example/shop' },
    });
    const kustomization = example('flux/load-test.yaml');
    await apply(namespace, { ...kustomization, spec: { ...kustomization.spec, dependsOn: [] } });

    /** Does the source controller's part, and resolves to the Kustomization's verdict on the revision. */
    async function commit(target, revision) {
      const cwd = folderWith({ 'load-test/test.yaml': manifestOf(specFor(target), { namespace }) });
      await output('tar', ['czf', 'source.tgz', 'load-test'], { cwd });
      const archive = readFileSync(join(cwd, 'source.tgz'));
      const { url } = await startTarget((_seen, response) => response.end(archive));
      const artifact = {
        url,
        revision,
        path: 'source.tgz',
        digest: `sha256:${createHash('sha256').update(archive).digest('hex')}`,
        lastUpdateTime: new Date().toISOString(),
      };
      await kubectl([
        'patch',
        'gitrepository',
        'shop',
        '-n',
        namespace,
        '--subresource',
        'status',
        '--type',
        'merge',
        '-p',
        JSON.stringify({ status: { artifact } }),
      ]);
      const settled = async () => {
        const { lastAttemptedRevision, conditions } = (
          await get(`kustomization shop-load-test -n ${namespace}`)
        ).status;
        return (
          lastAttemptedRevision === revision &&
          conditions.find(({ type, status }) => type === 'Ready' && status !== 'Unknown')
        );
      };
      return { ...(await until('Flux', settled, 120, 500)), verdict: (await run.read()).status.verdict };
    }
    expect(await commit(good, 'v1')).toMatchObject({ status: 'True', verdict: 'Passed' });
    expect(await commit(bad, 'v2')).toMatchObject({
      status: 'False',
      reason: 'HealthCheckFailed',
      verdict: 'Failed',
    });
  });

  test("of a plain CI job follows the verdict, and so does Argo CD's health check on every status on the way", async () => {
    const run = new Handle(await newNamespace());
    const gate = (target) =>
      start('examples/gates/ci/gate.sh', [
        join(
          folderWith({ 'test.yaml': manifestOf(specFor(target), { namespace: run.namespace }) }),
          'test.yaml',
        ),
      ]).done;
    let status = 200;
    const target = await startTarget((_seen, response) => response.writeHead(status).end());
    expect((await gate(target)).code).toBe(0);
    // The same manifest again, as a retry of the job applies it.
    status = 503;
    expect([(await gate(target)).code, target.requests.length]).toEqual([1, 80]);
    await run.result();

    const [check] = Object.values(example('argocd/argocd-cm.yaml').data);
    const lua = await new LuaFactory().createEngine({ enableProxy: false });
    const healths = run.versions.map((object) => {
      lua.global.set(
        'obj',
        JSON.parse(JSON.stringify(object), (_key, value) => value ?? undefined),
      );
      return lua.doStringSync(check).status;
    });
    expect(healths.filter((health, i) => health !== healths[i - 1])).toEqual([
      'Progressing',
      'Healthy',
      'Progressing',
      'Degraded',
    ]);
  });

  test("of Argo Rollouts is a Job that ends as the test does, with the example's rights", async () => {
    const namespace = await newNamespace();
    await kubectl(`apply -n ${namespace} -f examples/gates/rollouts/rbac.yaml`);
    await apply(namespace, {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: { name: 'load-test' },
      data: { 'loadtest.yaml': JSON.stringify(manifestOf(specFor(good))) },
    });
    const analyse = async (name, { url }) => {
      const spec = JSON.stringify(example('rollouts/analysis.yaml').spec.metrics[0].provider.job.spec)
        .replace('{{args.revision}}', name)
        .replace('{{args.url}}', url);
      await apply(namespace, {
        apiVersion: 'batch/v1',
        kind: 'Job',
        metadata: { name },
        spec: JSON.parse(spec),
      });
      const ended = async () =>
        (await get(`pods -n ${namespace} -l job-name=${name}`)).items[0].status.containerStatuses[0].state
          .terminated;
      return (await until('the Job', ended, 120, 1000)).exitCode;
    };
    expect([await analyse('v1', good), await analyse('v2', bad)]).toEqual([0, 1]);
  });

  test("of Flagger starts one run for each revision, and answers only for that revision's", async () => {
    const run = new Handle(await newNamespace(), 'shop-canary');
    const { spec, metadata } = example('flagger/loadtest.yaml');
    await run.apply({ ...spec, ...specFor(good) }, metadata);
    await run.until('the schedule', ({ phase }) => phase === 'Scheduled');
    const base = await aggregatorUrl();
    const [begin, promote, rollBack] = example('flagger/canary.yaml').spec.analysis.webhooks.map(
      (hook) =>
        async (checksum, token = hook.metadata.token) => {
          const body = JSON.stringify({
            name: 'shop',
            namespace: run.namespace,
            phase: 'Progressing',
            checksum,
            metadata: { ...hook.metadata, token },
          });
          return (
            await fetch(base + new URL(hook.url).pathname, {
              method: 'POST',
              headers: { 'content-type': 'application/json' },
              body,
            })
          ).status;
        },
    );
    expect([
      await begin('a', 'wrong'),
      await begin('a'),
      await begin('a'),
      await promote('a'),
      await rollBack('a'),
    ]).toEqual([403, 200, 200, 409, 409]);
    await until('promotion', async () => (await promote('a')) === 200);
    await run.patch({ target: { url: bad.url } });
    expect([await begin('b'), await promote('b')]).toEqual([200, 409]);
    await until('a rollback', async () => (await rollBack('b')) === 200);
    expect([await promote('b'), (await run.read()).status.runNumber]).toEqual([409, 2]);
  });
});

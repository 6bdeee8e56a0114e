import { join } from 'node:path';
import { beforeAll, describe, test, vi } from 'vitest';
import { CACHE } from '../../../scripts/programs.js';
import { buildResourcePath } from '../../../src/kube/objects.js';
import { aggregatorUrl, apply, get, install, kubectl } from '../../environments/cluster.js';
import { start, until } from '../../environments/processes.js';
import { FOUR, gateExample, kube, startShop, getTag } from '../../environments/shop.js';
import { freePort, startTarget } from '../../environments/target.js';
import { buildManifest } from '../../support/specs.js';

/* Runs the examples under the real Flagger and Argo Rollouts, and checks what each version's pods received. */

// Flagger takes at most one step every 10 s, so these tests mostly wait.
vi.setConfig({ maxConcurrency: 6, testTimeout: 400_000 });

beforeAll(async () => {
  const crds = ['flagger', 'rollouts'].map((name) => join(CACHE, `bin/${name}-crds.yaml`));
  await Promise.all([
    install({ flagger: { enabled: true }, workers: { resources: { requests: { cpu: '150m' } } } }),
    kubectl(`apply --server-side -f ${crds.join()}`),
  ]);
  await kubectl('wait --for condition=Established crd --all');
  start('flagger', [
    `-kubeconfig=${process.env.KUBECONFIG}`,
    `-port=${await freePort()}`,
    // Flagger checks once that Prometheus is reachable. The examples use no metrics.
    `-metrics-server=${(await startTarget()).url}`,
    '-mesh-provider=kubernetes',
    '-control-loop-interval=1s',
  ]);
  start('rollouts-controller', [
    '--leader-elect=false',
    `--metricsPort=${await freePort()}`,
    `--healthzPort=${await freePort()}`,
  ]);
});

/** Starts the example's Canary, with v1 as its primary. `hooksFrom` may change its webhooks. */
async function underFlagger(hooksFrom = (hooks) => hooks, iterations = 1) {
  const shop = await startShop('shop-canary');
  const { namespace, run } = shop;
  const [[loadTest], [canary]] = ['loadtest', 'canary'].map((name) => gateExample(`flagger/${name}.yaml`));
  // Flagger runs outside the cluster, where Service names do not resolve.
  const base = await aggregatorUrl();
  const hooks = canary.spec.analysis.webhooks.map((hook) => ({
    ...hook,
    url: base + new URL(hook.url).pathname,
  }));
  Object.assign(canary.spec.analysis, { interval: '10s', iterations, webhooks: hooksFrom(hooks) });
  const release = (tag, annotations?) =>
    apply(namespace, {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata: { name: 'shop' },
      spec: { selector: { matchLabels: { app: 'shop' } }, template: shop.template(tag, annotations) },
    });
  const statusWhen = (what, holds) =>
    until(
      what,
      async () =>
        [(await kube.call('GET', buildResourcePath('canaries', { namespace, name: 'shop' }))).status].find(
          holds,
        ),
      200,
      500,
    );
  const phase = async (...wanted) =>
    (await statusWhen(wanted.join(), (one) => wanted.includes(one.phase))).phase;
  await Promise.all([release('v1'), run.apply({ ...loadTest.spec, ...FOUR }, loadTest.metadata)]);
  await apply(namespace, canary);
  await phase('Initialized');
  return Object.assign(shop, {
    release,
    phase,
    /** Resolves to the primary's tag once the current analysis has finished. */
    async primary() {
      await phase('Promoting', 'Finalising', 'Succeeded', 'Failed');
      return getTag(await get(`deployment shop-primary -n ${namespace}`));
    },
    async tryOut(tag, annotations?) {
      await release(tag, annotations);
      await phase('Progressing');
      return shop.primary();
    },
    /** Goes back to v1 after a rollback, and waits until Flagger has seen it. */
    async revert() {
      await release('v1');
      await statusWhen('the revert', (one) => one.lastAppliedSpec === one.lastPromotedSpec);
    },
  });
}

/** Starts a user-defined webhook, which approves while `open` is set. */
async function manualHook(type) {
  const gate = { open: false };
  const { url } = await startTarget((_seen, response) => response.writeHead(gate.open ? 200 : 403).end());
  return Object.assign(gate, { hook: { name: `manual ${type}`, type, url } });
}

/** Starts the example's Rollout, with v1 as its stable revision. */
async function underRollouts() {
  const shop = await startShop('test');
  const { namespace } = shop;
  const [rollout, service] = gateExample('rollouts/rollout.yaml');
  const loadTest = JSON.stringify(buildManifest({ target: { url: 'http://unset/' }, ...FOUR }));
  await apply(
    namespace,
    service,
    ...['rbac', 'analysis'].flatMap((name) => gateExample(`rollouts/${name}.yaml`)),
    {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: { name: 'load-test' },
      data: { 'loadtest.yaml': loadTest },
    },
  );
  const settled = async () => {
    const { metadata, status } = await kube.call(
      'GET',
      `/apis/argoproj.io/v1alpha1/namespaces/${namespace}/rollouts/shop`,
    );
    const isCurrent = status.observedGeneration === `${metadata.generation}`;
    if (isCurrent && status.abort && status.phase === 'Degraded') return 'aborted';
    return isCurrent && status.phase === 'Healthy' && status.stableRS === status.currentPodHash && 'promoted';
  };
  const outcome = () => until('the Rollout', settled, 200, 500);
  async function release(tag) {
    await apply(namespace, {
      ...rollout,
      spec: { ...rollout.spec, replicas: 1, template: shop.template(tag) },
    });
    return outcome();
  }
  /** Does the same as `kubectl argo rollouts retry`. */
  async function retry() {
    await kubectl(
      `patch rollout shop -n ${namespace} --subresource status --type merge -p {"status":{"abort":false}}`,
    );
    return outcome();
  }
  await release('v1');
  return Object.assign(shop, { release, retry });
}

describe.concurrent('under', () => {
  test('Flagger, a revision that fails is rolled back, and gets a new run when it is reverted and applied again', async ({
    expect,
  }) => {
    const shop = await underFlagger();
    shop.status = 503;
    expect([await shop.tryOut('v2'), shop.received()]).toEqual(['v1', { v2: 4 }]);
    await shop.revert();
    shop.status = 200;
    expect([await shop.tryOut('v2'), shop.received()]).toEqual(['v2', { v2: 8 }]);
  });

  test('Flagger, a load that was scaled down is rolled back, and a retry is promoted at full load', async ({
    expect,
  }) => {
    const shop = await underFlagger();
    shop.scaleDownNextRun();
    expect([await shop.tryOut('v2'), shop.run.status.results.reason]).toEqual(['v1', 'ScaledDown']);
    expect([await shop.tryOut('v2', { retry: '1' }), shop.received()]).toEqual(['v2', { v2: 8 }]);
    expect((await shop.run.read()).spec.loadPercent).toBeUndefined();
  });

  test("Flagger with no post-rollout hook, a run that failed after another hook's rollback is not reused for the next release", async ({
    expect,
  }) => {
    const rollback = await manualHook('rollback');
    const shop = await underFlagger((hooks) => [
      rollback.hook,
      ...hooks.filter(({ type }) => type !== 'post-rollout'),
    ]);
    shop.beforeResponse = () => {
      rollback.open = true;
      return new Promise(() => undefined);
    };
    expect([await shop.tryOut('v2'), shop.received()]).toEqual(['v1', { v2: 2 }]);
    Object.assign(shop, { beforeResponse: undefined });
    rollback.open = false;
    await shop.revert();
    const [{ verdict }, before] = [await shop.run.result(), shop.received().v2];
    expect([verdict, await shop.tryOut('v2'), shop.received()]).toEqual(['Failed', 'v2', { v2: before + 4 }]);
  });

  test('Flagger, a passed run is not reused after a revert that Flagger itself does not notice', async ({
    expect,
  }) => {
    const approval = await manualHook('confirm-promotion');
    // With two iterations and no approval, Flagger calls only the rollback hook while it waits.
    const shop = await underFlagger((hooks) => [approval.hook, ...hooks], 2);
    await shop.release('v2');
    await shop.phase('WaitingPromotion');
    expect((await shop.run.result()).verdict).toBe('Passed');
    for (const tag of ['v1', 'v2']) {
      await shop.release(tag);
      await kubectl(`rollout status deployment shop -n ${shop.namespace}`);
    }
    shop.status = 503;
    approval.open = true;
    expect([await shop.primary(), shop.received()]).toEqual(['v1', { v2: 8 }]);
  });

  test('Argo Rollouts, a failed run aborts the rollout, and a retry and a reapplied revision each get a new run', async ({
    expect,
  }) => {
    const shop = await underRollouts();
    shop.status = 503;
    expect([await shop.release('v2'), shop.received()]).toEqual(['aborted', { v2: 4 }]);
    expect([await shop.retry(), shop.received()]).toEqual(['aborted', { v2: 8 }]);
    await shop.release('v1');
    shop.status = 200;
    expect([await shop.release('v2'), shop.received()]).toEqual(['promoted', { v2: 12 }]);
  });

  test('Argo Rollouts, a load that was scaled down aborts the rollout, and a retry is promoted at full load', async ({
    expect,
  }) => {
    const shop = await underRollouts();
    shop.scaleDownNextRun();
    expect([await shop.release('v2'), shop.run.status.results.reason]).toEqual(['aborted', 'ScaledDown']);
    expect([await shop.retry(), shop.received()]).toEqual(['promoted', { v2: 8 }]);
    expect((await shop.run.read()).spec.loadPercent).toBeUndefined();
  });
});

import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { generateKeys } from '../../../src/bus/keys.js';
import { addPolicy, admitProbePod } from '../../environments/admission.js';
import {
  aggregatorUrl,
  apply,
  documentsIn,
  get,
  Handle,
  install,
  kubectl,
  launch,
  newNamespace,
  newVolume,
  listPods,
} from '../../environments/cluster.js';
import { startNats } from '../../environments/nats.js';
import { output, until } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';

const FEW = { iterations: 20, users: { count: 2 } };

async function uninstall(namespace = 'onrush') {
  await output('helm', ['uninstall', 'onrush', '-n', namespace, '--wait']);
  await kubectl(`delete namespace ${namespace} --timeout 90s`);
  await kubectl(`delete pv ${namespace}`);
}

test('uninstalling during a run ends the load, keeps the CRD, and does not block the deletion of a namespace', async () => {
  await install({ workers: { silenceLimit: '5s' } });
  const target = await startTarget();
  const run = await launch({
    target: { url: target.url },
    load: { rate: { perSecond: 20, holdFor: '10m' } },
  });
  await run.sending();
  await uninstall();
  await until('the load to end', () => performance.now() - target.requests.at(-1).at > 3000, 15);
  expect((await run.read()).metadata.finalizers).toBeUndefined();
  await kubectl(`delete namespace ${run.namespace} --timeout 90s`);
});

describe('an installation', () => {
  beforeAll(async () => {
    if ((await kubectl('get namespace onrush --ignore-not-found')) !== '') await uninstall();
  });

  test('in one namespace needs no cluster-wide resources, and can use an external NATS', async () => {
    const [namespace, keys, { url }] = [await newNamespace(), await generateKeys(), await startTarget()];
    const nats = await startNats(keys['auth.conf']);
    await kubectl('apply --server-side --force-conflicts -k crds');
    await apply(namespace, {
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 'broker' },
      stringData: { 'operator.creds': keys['operator.creds'], 'account.seed': keys['account.seed'] },
    });
    await install(
      {
        watchNamespaces: [namespace],
        crd: { install: false },
        nats: { external: { url: nats.url, secret: 'broker' } },
      },
      namespace,
    );
    const kinds = documentsIn(await output('helm', ['get', 'manifest', 'onrush', '-n', namespace])).map(
      (object) => object?.kind,
    );
    expect(kinds.filter((kind) => /^Cluster|^Custom|^StatefulSet/.test(kind))).toEqual([]);
    expect(await (await new Handle(namespace).apply({ target: { url }, load: FEW })).result()).toMatchObject({
      verdict: 'Passed',
      sent: 20,
    });
    await output('helm', ['uninstall', 'onrush', '-n', namespace, '--wait']);
    await kubectl(`delete pv ${namespace}`);
  });

  test('under a UID that admission assigns, as OpenShift does, runs a script and serves its report', async () => {
    const [namespace, target, uid] = [await newNamespace(), await startTarget(), 1_000_680_000];
    const assign = (field, id) => ({
      patchType: 'JSONPatch',
      jsonPatch: {
        expression: `has(object.spec.securityContext.${field}) ? [] : [JSONPatch{op: "add", path: "/spec/securityContext/${field}", value: ${id}}]`,
      },
    });
    await addPolicy(namespace, {
      operation: 'CREATE',
      resources: ['pods'],
      mutations: [assign('runAsUser', uid), assign('fsGroup', uid)],
      isEnforced: async () => (await admitProbePod(namespace)).spec.securityContext.runAsUser === uid,
    });
    await kubectl('apply --server-side --force-conflicts -k crds');
    await install({ podUser: 'assigned', watchNamespaces: [namespace], crd: { install: false } }, namespace);

    const inline = 'export default ({ http }) => http.get(`/${process.getuid()}/${process.getgid()}`)';
    const run = await new Handle(namespace).apply({
      target: { url: target.url },
      load: FEW,
      scenarios: [{ name: 'script', script: { inline } }],
    });
    expect(await run.result()).toMatchObject({ verdict: 'Passed', sent: 20, notes: [] });
    expect(target.requests.map(({ url }) => url)).toEqual(Array(20).fill(`/${uid}/0`));
    for (const role of ['controller', 'aggregator', 'nats']) {
      const [{ status }] = await listPods(role, namespace);
      expect([role, status.containerStatuses[0].user.linux]).toMatchObject([role, { uid, gid: 0 }]);
    }
    const report = await fetch(
      `${await aggregatorUrl(namespace)}/api/v1/runs/${namespace}/test?format=html`,
      {
        headers: { 'x-onrush-token': run.status.reports.key },
      },
    );
    expect(await report.text()).toContain(run.status.runId);
    await output('helm', ['uninstall', 'onrush', '-n', namespace, '--wait']);
    await kubectl(`delete pv ${namespace} --wait=false`);
  });

  test('with kubectl apply -k runs a test, and kubectl delete -k removes the CRD', async () => {
    const folder = folderWith({
      'kustomization.yaml': {
        resources: ['deploy'],
        images: [{ name: 'docker.io/library/nats', newName: 'localhost/nats', newTag: 'test' }],
      },
    });
    for (const name of ['deploy', 'crds']) cpSync(name, join(folder, name), { recursive: true });
    await newVolume('plain');
    await kubectl(`apply -k ${folder}`);
    const { url } = await startTarget();
    expect(await (await launch({ target: { url }, load: FEW })).result()).toMatchObject({
      verdict: 'Passed',
      sent: 20,
    });
    await kubectl(`delete -k ${folder} --timeout 120s`);
    await kubectl('delete pv plain');
    expect((await get('crd')).items.map(({ metadata }) => metadata.name)).not.toContain(
      'loadtests.onrush.dev',
    );
  });
});

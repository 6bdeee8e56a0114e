import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { generateKeys } from '../../../src/bus/keys.js';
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
import { output, start, until } from '../../environments/processes.js';
import { HOST, startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';

const FEW = { iterations: 20, users: { count: 2 } };
const may = async (who, what) =>
  (await start('kubectl', ['auth', 'can-i', '--as', who, ...what.split(' ')]).done).code === 0;

async function uninstall(namespace = 'onrush') {
  await output('helm', ['uninstall', 'onrush', '-n', namespace, '--wait']);
  await kubectl(`delete namespace ${namespace} --timeout 90s`);
  await kubectl(`delete pv ${namespace}`);
}

describe('under guard rails', () => {
  beforeAll(() =>
    install({
      guardRails: { allowedHosts: [HOST], maxConcurrent: 1, allowedImages: ['localhost/absent:*'] },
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

  test('uninstalling during a run ends the load, keeps the CRD, and does not block the deletion of a namespace', async () => {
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
    const policy = { apiVersion: 'admissionregistration.k8s.io/v1', metadata: { name: 'assign-uid' } };
    const assign = (field, id) => ({
      patchType: 'JSONPatch',
      jsonPatch: {
        expression: `has(object.spec.securityContext.${field}) ? [] : [JSONPatch{op: "add", path: "/spec/securityContext/${field}", value: ${id}}]`,
      },
    });
    const resourceRules = [
      { apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE'], resources: ['pods'] },
    ];
    const namespaceSelector = { matchLabels: { 'kubernetes.io/metadata.name': namespace } };
    await apply(
      'default',
      {
        ...policy,
        kind: 'MutatingAdmissionPolicy',
        spec: {
          matchConstraints: { resourceRules },
          reinvocationPolicy: 'Never',
          mutations: [assign('runAsUser', uid), assign('fsGroup', uid)],
        },
      },
      {
        ...policy,
        kind: 'MutatingAdmissionPolicyBinding',
        spec: { policyName: 'assign-uid', matchResources: { namespaceSelector } },
      },
    );
    const probe = JSON.stringify({
      ...{ apiVersion: 'v1', kind: 'Pod', metadata: { name: 'probe' } },
      spec: {
        securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
        containers: [
          {
            name: 'probe',
            image: 'probe',
            securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
          },
        ],
      },
    });
    await until('the policy to hold', async () =>
      (await kubectl(`create -n ${namespace} --dry-run=server -o json -f -`, probe)).includes(String(uid)),
    );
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

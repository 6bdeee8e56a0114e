// Measures the controller's calls to a real API server. It runs inside the test cluster, whose single node cannot hold
// a thousand pods, so the pods are created, watched and deleted, but never scheduled.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildManifest, shown, until } from './harness.js';

const tool = (command, input) =>
  execFileSync(command.split(' ')[0], command.split(' ').slice(1), {
    input,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
const apply = (...items) =>
  tool('kubectl create -f -', JSON.stringify({ apiVersion: 'v1', kind: 'List', items }));
const total = (metrics, pattern) =>
  metrics
    .split('\n')
    .filter((line) => pattern.test(line))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
const SPEC = { target: { url: 'http://127.0.0.1:1/' }, load: { usersPerWorker: 1, runTime: '1s' } };

/** The API server counts requests by flow schema, so the controller gets its own flow schema. */
const FLOW_SCHEMA = {
  apiVersion: 'flowcontrol.apiserver.k8s.io/v1',
  kind: 'FlowSchema',
  metadata: { name: 'onrush' },
  spec: {
    priorityLevelConfiguration: { name: 'workload-high' },
    rules: [
      {
        subjects: [
          { kind: 'ServiceAccount', serviceAccount: { namespace: 'default', name: 'onrush-controller' } },
        ],
        resourceRules: [
          {
            apiGroups: ['', 'onrush.dev'],
            resources: ['*'],
            verbs: ['*'],
            namespaces: ['*'],
            clusterScope: true,
          },
        ],
      },
    ],
  },
};

async function during(name, work) {
  const read = () => {
    const [server, own] = [
      '/metrics',
      '/api/v1/namespaces/default/services/onrush-controller:http/proxy/metrics',
    ].map((path) => tool(`kubectl get --raw ${path}`));
    return {
      calls: total(server, /^apiserver_flowcontrol_dispatched_requests_total.*"onrush"/),
      writes: total(server, /^apiserver_request_total.*resource="loadtests".*subresource="status"/),
      cpu: total(own, /^process_cpu_seconds_total/),
      mb: total(own, /^process_resident_memory_bytes/) / 2 ** 20,
      seconds: performance.now() / 1000,
    };
  };
  const before = read();
  await work();
  const after = read();
  const spent = (key) => shown(after[key] - before[key]);
  return {
    Case: name,
    Seconds: spent('seconds'),
    'API calls': after.calls - before.calls,
    'Status writes': spent('writes'),
    'CPU seconds': spent('cpu'),
    MB: shown(after.mb),
  };
}

async function createAndRemove(pods) {
  const name = `fleet-${pods}`;
  const status = () => JSON.parse(tool(`kubectl get lt ${name} -o json`)).status;
  apply(
    buildManifest({ ...SPEC, workers: { batchSize: pods, pod: { nodeSelector: { no: 'node' } } } }, name),
  );
  await until('the pods', () => status().workers.created === pods, 300, 1000);
  tool(`kubectl patch lt ${name} --type merge -p {"spec":{"abort":"${status().runId}"}}`);
  await until(
    'the pods to go',
    () => status().verdict && tool('kubectl get pods -l onrush.dev/run -o name') === '',
    300,
    1000,
  );
}

export async function controller() {
  tool(
    'helm install onrush charts/onrush --wait --set nats.image=localhost/nats:test,nats.persistence.enabled=false,guardRails.maxWorkers=1000',
  );
  apply(FLOW_SCHEMA);
  const rows = [];
  for (const pods of [100, 500, 1000])
    rows.push(await during(`${shown(pods)} pods, created and removed`, () => createAndRemove(pods)));
  apply(
    ...Array.from({ length: 500 }, (_, i) =>
      buildManifest({ ...SPEC, schedule: { cron: '0 0 29 2 *' } }, `idle-${i}`),
    ),
  );
  await until('their statuses', () => tool('kubectl get lt').match(/Scheduled/g).length === 500, 120, 1000);
  await sleep(5000);
  return [...rows, await during('500 idle LoadTests', () => sleep(60_000))];
}

import { parseAllDocuments } from 'yaml';
import { buildManifest } from '../support/specs.js';
import { output, start, until } from './processes.js';

if (!process.env.ONRUSH_CLUSTER)
  throw new Error('these tests run inside the test cluster: use "npm run test:cluster"');

export const kubectl = (args, input?) =>
  output('kubectl', typeof args === 'string' ? args.split(' ') : args, { input });
export const apply = (namespace, ...objects) =>
  kubectl(`apply -n ${namespace} -f -`, objects.map((one) => JSON.stringify(one)).join('\n'));
export const get = async (args) => JSON.parse(await kubectl(`get ${args} -o json`));
export const documentsIn = (text) => parseAllDocuments(text).map((document) => document.toJS());

let made = 0;

/** Creates a namespace that enforces the `restricted` Pod Security level. */
export async function newNamespace(name = `t${process.pid}-${++made}`) {
  await apply('default', {
    apiVersion: 'v1',
    kind: 'Namespace',
    metadata: { name, labels: { 'pod-security.kubernetes.io/enforce': 'restricted' } },
  });
  return name;
}

/** Workers request little CPU, so that many of them fit on two cores. */
const TEST_VALUES = {
  nats: { image: 'localhost/nats:test' },
  workers: { resources: { requests: { cpu: '50m' } } },
};

/** Creates a volume for a claim to bind to, because the cluster has no provisioner. */
export async function newVolume(name) {
  const path = `${process.env.ONRUSH_CLUSTER}/volumes/${name}`;
  await output('install', ['-d', '-m', '777', path]);
  await apply('default', {
    apiVersion: 'v1',
    kind: 'PersistentVolume',
    metadata: { name },
    spec: { capacity: { storage: '4Gi' }, accessModes: ['ReadWriteOnce'], hostPath: { path } },
  });
  return path;
}

/** Installs the chart, or upgrades it to these values. */
export async function install(values = {}, namespace = 'onrush') {
  await newNamespace(namespace);
  await newVolume(namespace);
  if (values.highAvailability) for (const i of [0, 1, 2]) await newVolume(`${namespace}-ha-${i}`);
  const input = JSON.stringify({
    ...values,
    nats: { ...TEST_VALUES.nats, ...values.nats },
    workers: { ...TEST_VALUES.workers, ...values.workers },
  });
  await output(
    'helm',
    [
      'upgrade',
      '--install',
      'onrush',
      'charts/onrush',
      '-n',
      namespace,
      '--wait',
      '--timeout',
      '150s',
      '-f',
      '-',
    ],
    { input },
  );
  await until('the pods that were replaced to go', async () =>
    (await get(`pods -n ${namespace}`)).items.every(({ metadata }) => !metadata.deletionTimestamp),
  );
}

/** Restarts the installation's NATS server with an empty volume. */
export async function eraseNats() {
  await kubectl('scale -n onrush statefulset/onrush-nats --replicas 0');
  await kubectl('wait --for delete pod/onrush-nats-0 -n onrush');
  await output('find', [`${process.env.ONRUSH_CLUSTER}/volumes/onrush`, '-mindepth', '1', '-delete']);
  await kubectl('scale -n onrush statefulset/onrush-nats --replicas 1');
}

export async function aggregatorUrl(namespace = 'onrush') {
  return `http://${(await get(`service onrush-aggregator -n ${namespace}`)).spec.clusterIP}:8080`;
}

/**
 * Passes each version of the objects at `path` to `listener`, in order, until the test file ends. The watch starts
 * after `version`. Without a `version`, it starts when kubectl has connected.
 */
function watch(path, listener, version = '') {
  const open = () => {
    const query = `${path.includes('?') ? '&' : '?'}watch=true&resourceVersion=${version}`;
    const { child } = start('kubectl', ['get', '--raw', path + query]);
    let rest = '';
    child.stdout.on('data', (text) => {
      const lines = (rest + text).split('\n');
      rest = lines.pop();
      for (const event of lines.map((line) => JSON.parse(line))) {
        // After an error, such as a version that has expired, the next watch begins from the present.
        version = event.type === 'ERROR' ? '' : event.object.metadata.resourceVersion;
        if (event.type !== 'ERROR') listener(event);
      }
    });
    // The API server ends a watch when the CRD changes, as it does in an upgrade.
    child.on('close', () => child.killed || setTimeout(open, 500).unref());
  };
  open();
}

/** Lets a test change a LoadTest, and watch the LoadTest and its pods. */
export class Handle {
  /** Every version of the LoadTest that the API server has sent. */
  versions = [];
  /** The last seen state of every pod of the LoadTest, with the time when it appeared and all its IP addresses. */
  pods = new Map();
  /** Resolves once the watch cannot miss a later version. */
  #watching;

  constructor(
    readonly namespace,
    readonly name = 'test',
  ) {
    const path = `/apis/onrush.dev/v1/namespaces/${namespace}/loadtests?fieldSelector=metadata.name=${name}`;
    this.#watching = kubectl(['get', '--raw', path]).then((text) => {
      const { items, metadata } = JSON.parse(text);
      this.versions.push(...items);
      watch(path, ({ object }) => this.versions.push(object), metadata.resourceVersion);
    });
    watch(`/api/v1/namespaces/${namespace}/pods?labelSelector=onrush.dev/worker`, ({ type, object }) => {
      const seen = this.pods.get(object.metadata.uid) ?? { appearedAt: performance.now(), ips: [] };
      seen.ips.push(object.status.podIP);
      this.pods.set(object.metadata.uid, { ...seen, ...object, gone: type === 'DELETED' });
    });
  }

  get status() {
    return this.versions.at(-1)?.status;
  }

  get livePods() {
    return [...this.pods.values()].filter(({ gone }) => !gone);
  }

  getPod(worker) {
    return this.livePods.find(({ metadata }) => metadata.labels['onrush.dev/worker'] === worker);
  }

  read() {
    return get(`lt ${this.name} -n ${this.namespace}`);
  }

  async apply(spec, metadata = {}) {
    await this.#watching;
    await apply(this.namespace, buildManifest(spec, { name: this.name, ...metadata }));
    return this;
  }

  patch(spec) {
    return kubectl([
      'patch',
      'lt',
      this.name,
      '-n',
      this.namespace,
      '--type',
      'merge',
      '-p',
      JSON.stringify({ spec }),
    ]);
  }

  delete() {
    return kubectl(`delete lt ${this.name} -n ${this.namespace}`);
  }

  /** Resolves to the first status of the current generation for which `holds` returns true. */
  async until(what, holds, seconds = 120) {
    const { uid, generation } = (await this.read()).metadata;
    const current = () =>
      this.versions.at(-1)?.metadata.uid === uid && this.status.observedGeneration >= generation;
    return until(what, () => current() && holds(this.status) && this.status, seconds).catch((error) => {
      throw new Error(`${error.message}: ${JSON.stringify(this.status)}`);
    });
  }

  sending() {
    return this.until('results', ({ phase, results }) => phase === 'Running' && results?.sent > 0);
  }

  async result(seconds?) {
    return (await this.until('a verdict', ({ verdict }) => verdict, seconds)).results;
  }
}

/** Applies a LoadTest in a new namespace. */
export const launch = async (spec, name?) => new Handle(await newNamespace(), name).apply(spec);

/** Sends a signal directly to a pod's process, to simulate a fault on its node. */
export async function signalPod({ status }, signal) {
  const id = status.containerStatuses[0].containerID.replace('containerd://', '');
  await output('ctr', ['-n', 'k8s.io', 'tasks', 'kill', '--signal', signal, id]);
}

export const listPods = async (role, namespace = 'onrush') =>
  (await get(`pods -n ${namespace} -l app.kubernetes.io/component=${role}`)).items.filter(
    ({ metadata }) => !metadata.deletionTimestamp,
  );

/**
 * Kills a role's pods without warning, and then deletes them, so that the kubelet's restart back-off does not grow from
 * test to test.
 */
export async function crash(role) {
  for (const pod of await listPods(role)) {
    await signalPod(pod, 'SIGKILL').catch((error) => {
      if (pod.status.containerStatuses?.[0].state.running) throw error;
    });
    await kubectl(`delete pod -n onrush ${pod.metadata.name} --wait=false --grace-period=1`);
  }
}

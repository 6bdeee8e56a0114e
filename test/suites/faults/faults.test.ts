import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { addPolicy, admitProbePod } from '../../environments/admission.js';
import {
  aggregatorUrl,
  apply,
  crash,
  eraseNats,
  get,
  Handle,
  install,
  kubectl,
  launch,
  newNamespace,
  listPods,
  signalPod,
} from '../../environments/cluster.js';
import { output, sleep, startOnrush, until } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { range, seeded } from '../../support/specs.js';

const SEED = Number(process.env.ONRUSH_SEED ?? 1);
const RATE = 60;
const STATE = process.env.ONRUSH_CLUSTER;
const random = seeded(SEED);
const WORKERS = { batchSize: 3 };

const scale = (what, replicas) => kubectl(`scale -n onrush ${what} --replicas ${replicas}`);
const busiestSecond = ({ requests, between }) =>
  Math.max(...requests.filter((_, i) => i % 10 === 0).map(({ at }) => between(at, at + 1000)));

/** Starts an open load on three pods. Resolves in mid-run, at a time that depends on the seed. */
async function underWay(seconds, fields = {}) {
  const target = await startTarget();
  const run = new Handle(await newNamespace());
  await run.apply({
    target: { url: target.url },
    workers: WORKERS,
    load: { rate: { perSecond: RATE, holdFor: `${seconds}s` } },
    ...fields,
  });
  await run.sending();
  await sleep(random() * 3000);
  const whole = { verdict: 'Passed', sent: RATE * seconds };
  return { target, run, whole, victim: `${Math.floor(random() * 3)}-0` };
}

/** Drops the packets that match an nftables rule. Resolves to a function that removes the rule. */
async function drop(hook, match) {
  await output('nft', ['-f', '-'], {
    input: `table inet fault {\n chain c {\n type filter hook ${hook} priority -10;\n ${match} drop\n }\n}\n`,
  });
  return () => output('nft', ['delete', 'table', 'inet', 'fault']);
}

beforeAll(() => install({ controller: { replicas: 2 } }));

describe(`with seed ${SEED}, a worker`, () => {
  test('that is killed has its load taken over within 10 s, loses at most its last second, and repeats no unique row', async () => {
    const data = [{ name: 'rows', inline: `id\n${range(5000).join('\n')}`, order: 'unique' }];
    const { target, run, victim } = await underWay(30, {
      data,
      scenarios: [{ name: 'a', steps: [{ path: '/$(data.rows.id)' }] }],
    });
    await signalPod(run.getPod(victim), 'SIGKILL');
    const killedAt = performance.now();
    const { sent, ...result } = await run.result();
    expect(result).toMatchObject({ verdict: 'Passed', lost: { workers: 1 } });
    expect(target.requests.length - sent).toBeGreaterThanOrEqual(0);
    expect(target.requests.length - sent).toBeLessThanOrEqual(RATE / 3 + 2);
    expect(target.between(killedAt + 10_000, killedAt + 15_000) / (5 * RATE)).toBeCloseTo(1, 1);
    expect(new Set(target.paths()).size).toBe(target.requests.length);
  });

  test('that keeps running out of memory is replaced twice, then the run is Error and suggests a fix', async () => {
    const inline = 'const kept = []; export default () => void kept.push(Buffer.alloc(5e6, 1))';
    const run = new Handle(await newNamespace());
    await run.apply({
      workers: { pod: { resources: { limits: { memory: '150Mi' } } } },
      load: { rate: { perSecond: 20, holdFor: '5m' } },
      scenarios: [{ name: 'a', script: { inline } }],
    });
    expect(await run.result()).toMatchObject({
      reason: 'WorkerCrashed',
      message: expect.stringContaining('limits.memory'),
    });
    expect(run.pods.size).toBe(3);
  });

  test('that is frozen is shown as silent, its share moves after 90 s, and resuming it does not double the load', async () => {
    const { target, run, victim } = await underWay(130);
    const pod = run.getPod(victim);
    await signalPod(pod, 'SIGSTOP');
    const frozenAt = performance.now();
    await run.until('silence', ({ workers }) => workers.silent === 1, 5);
    await run.until('its replacement', ({ workers }) => workers.replaced === 1 && workers.sending === 3);
    expect(performance.now() - frozenAt).toBeGreaterThan(90_000);
    await signalPod(pod, 'SIGCONT');
    expect(await run.result()).toMatchObject({ reason: 'TooMuchLost', sent: target.requests.length });
    expect(busiestSecond(target)).toBeLessThan(1.4 * RATE);
  });

  test('that is cut off from NATS for 30 s keeps sending, and its counts arrive', async () => {
    const { target, run, whole, victim } = await underWay(50);
    const restore = await drop('forward', `ip saddr ${run.getPod(victim).status.podIP} tcp dport 4222`);
    await run
      .until('silence', ({ workers }) => workers.silent === 1, 10)
      .then(() => sleep(26_000))
      .finally(restore);
    expect(await run.result()).toMatchObject(whole);
    expect(target.requests).toHaveLength(whole.sent);
  });

  test('waits for a network that comes up late, and a sidecar that never exits does not keep the run or the pod alive', async () => {
    const [target, run] = [await startTarget(), new Handle(await newNamespace())];
    const securityContext =
      '{"allowPrivilegeEscalation": dyn(false), "capabilities": dyn({"drop": ["ALL"]})}';
    const sidecar = `{"name": dyn("proxy"), "image": dyn("localhost/pause:test"), "securityContext": dyn(${securityContext})}`;
    const expression = `[JSONPatch{op: "add", path: "/spec/containers/-", value: ${sidecar}}]`;
    await addPolicy(run.namespace, {
      operation: 'CREATE',
      resources: ['pods'],
      mutations: [{ patchType: 'JSONPatch', jsonPatch: { expression } }],
      isEnforced: async () => (await admitProbePod(run.namespace)).spec.containers.length === 2,
    });
    const operators = [...(await listPods('controller')), ...(await listPods('aggregator'))].map(
      ({ status }) => status.podIP,
    );
    const restore = await drop('forward', `ip saddr != { ${operators} } tcp dport 4222`);
    await run.apply({ target: { url: target.url }, load: { iterations: 20, users: { count: 2 } } });
    await sleep(15_000).finally(restore);
    expect(await run.result()).toMatchObject({ verdict: 'Passed', sent: 20 });
    expect([...run.pods.values()].map(({ spec }) => spec.containers.length)).toEqual([2]);
    await until('the pod to go', () => run.livePods.length === 0);
  });
});

describe(`with seed ${SEED}, the operator`, () => {
  test('survives a controller crash in every phase, and creates no duplicate pod or run', async () => {
    const [target, run] = [await startTarget(), new Handle(await newNamespace())];
    await run.apply({
      target: { url: target.url },
      workers: { batchSize: 2, batchCount: 3, stepDelay: '10s' },
      load: { usersPerWorker: 2, runTime: '25s', thinkTime: '200ms' },
    });
    const phases = ['Pending', 'RampingUp', 'Running', 'RampingDown', 'Finished'];
    for (const i of range(4)) {
      await run.until(phases[i], ({ phase }) => phases.indexOf(phase) >= i);
      await sleep(random() * 1000);
      await crash('controller');
    }
    expect(await run.result()).toMatchObject({ verdict: 'Passed', sent: target.requests.length, notes: [] });
    expect([
      run.pods.size,
      new Set(target.requests.map(({ from }) => from)).size,
      run.status.history.length,
    ]).toEqual([6, 6, 1]);
  });

  test('has its aggregator back within 10 s of a kill, and survives a second kill as the run finishes', async () => {
    const { target, run, whole } = await underWay(40);
    await sleep(10_000);
    await crash('aggregator');
    const [before, url] = [target.requests.length, `${await aggregatorUrl()}/metrics`];
    const counted = async () =>
      new RegExp(`^onrush_requests_total.*"${run.namespace}".* (\\d+)$`, 'm').exec(
        await (await fetch(url, { signal: AbortSignal.timeout(500) })).text(),
      )[1];
    await until('its counts', async () => (await counted()) > before, 10);
    await until('the last requests', () => target.requests.length > whole.sent - RATE / 2);
    await crash('aggregator');
    expect(await run.result()).toMatchObject({ ...whole, notes: [] });
    expect(target.requests).toHaveLength(whole.sent);
  });

  test('survives 30 s without NATS, and the counts are complete', async () => {
    const { target, run, whole } = await underWay(50);
    await scale('statefulset/onrush-nats', 0);
    await crash('nats');
    await sleep(30_000);
    await scale('statefulset/onrush-nats', 1);
    expect(await run.result()).toMatchObject({ ...whole, notes: [] });
    expect(target.requests).toHaveLength(whole.sent);
  });

  test("loses NATS's volume: the run is Error, its load ends, and the next one works", async () => {
    const { target, run } = await underWay(300);
    await eraseNats();
    expect(await run.result()).toMatchObject({
      verdict: 'Error',
      reason: 'ResultsLost',
      notes: [expect.stringContaining('not the final totals')],
    });
    await until('its pods to go', () => run.livePods.length === 0);
    expect(
      await (
        await run.apply({ target: { url: target.url }, load: { iterations: 5, users: { count: 1 } } })
      ).result(),
    ).toMatchObject({ verdict: 'Passed', sent: 5, notes: [] });
  });

  test("reports no wrong total when NATS's disk is full, and works again once there is space", async () => {
    const volume = `${STATE}/volumes/onrush`;
    await scale('statefulset/onrush-nats', 0);
    await kubectl('wait --for delete pod/onrush-nats-0 -n onrush');
    await output('mount', ['-t', 'tmpfs', '-o', 'size=200m,mode=777', 'none', volume]);
    await scale('statefulset/onrush-nats', 1);
    const { target, run, whole } = await underWay(30);
    await output('sh', ['-c', `! cat /dev/zero >${volume}/filler`]);
    await sleep(15_000);
    await output('rm', [`${volume}/filler`]);
    const result = await run.result(400);
    expect(result).toMatchObject(
      result.verdict === 'Passed' ? whole : { verdict: expect.stringMatching(/Error|Inconclusive/) },
    );
    const next = await launch({ target: { url: target.url }, load: { iterations: 5, users: { count: 1 } } });
    expect(await next.result()).toMatchObject({ verdict: 'Passed', sent: 5, notes: [] });
  });

  test('gets 429 for every API call for 20 s: the load continues, and the status catches up', async () => {
    const { target, run, whole } = await underWay(30);
    const flowControl = { apiVersion: 'flowcontrol.apiserver.k8s.io/v1', metadata: { name: 'jail' } };
    const limited = {
      nominalConcurrencyShares: 0,
      borrowingLimitPercent: 0,
      limitResponse: { type: 'Reject' },
    };
    const subjects = [{ kind: 'ServiceAccount', serviceAccount: { namespace: 'onrush', name: '*' } }];
    const resourceRules = [
      { apiGroups: ['*'], resources: ['*'], verbs: ['*'], namespaces: ['*'], clusterScope: true },
    ];
    await apply(
      'default',
      { ...flowControl, kind: 'PriorityLevelConfiguration', spec: { type: 'Limited', limited } },
      {
        ...flowControl,
        kind: 'FlowSchema',
        spec: { priorityLevelConfiguration: { name: 'jail' }, rules: [{ subjects, resourceRules }] },
      },
    );
    await kubectl('wait flowschema/jail --for condition=Dangling=false');
    // A level with no seats still serves one request at a time, so a request whose body never arrives
    // occupies it. That request may itself be rejected at first.
    const review = '/apis/authentication.k8s.io/v1/selfsubjectreviews';
    const squat = `timeout 20 kubectl create --raw ${review} -f - --as system:serviceaccount:onrush:default`;
    await output('bash', ['-c', `for _ in 1 2 3; do ${squat} < <(sleep 21); [ $? = 124 ] && exit; done`]);
    const metrics = await kubectl('get --raw /metrics').finally(() => kubectl('delete flowschema jail'));
    expect(Number(/rejected_requests_total{flow_schema="jail".* (\d+)/.exec(metrics)?.[1])).toBeGreaterThan(
      10,
    );
    expect(await run.result()).toMatchObject({ ...whole, notes: [] });
    expect(target.requests).toHaveLength(whole.sent);
  });

  test('still sees a new LoadTest after its watch connections go silent', async () => {
    const addresses = [...(await listPods('controller')), ...(await listPods('aggregator'))].map(
      ({ status }) => status.podIP,
    );
    const open = await output('ss', ['-Htn', 'state', 'established', '( sport = :6443 )']);
    const ports = addresses.flatMap((address) =>
      [...open.matchAll(new RegExp(`${address}\\]?:(\\d+)`, 'g'))].map(([, port]) => `${address} . ${port}`),
    );
    const restore = await drop('output', `ip daddr . tcp dport { ${ports} }`);
    const { run, whole } = await underWay(5).finally(restore);
    expect(await run.result()).toMatchObject(whole);
  });

  test('survives 30 s without the API server: the load continues, the status catches up, and `onrush watch` keeps watching', async () => {
    const { target, run, whole } = await underWay(60);
    const watching = startOnrush(['watch', 'test', '-n', run.namespace, '--json', '-']);
    await until('progress', () => watching.stderr.includes('Running'));
    process.kill(Number(readFileSync(`${STATE}/api-server.pid`, 'utf8')), 'SIGKILL');
    await sleep(30_000);
    await output('sh', ['-c', `setsid bash ${STATE}/api-server >/dev/null 2>&1 &`]);
    expect(JSON.parse((await watching.done).stdout)).toMatchObject({ ...whole, notes: [] });
    expect((await get(`lt test -n ${run.namespace}`)).status.results).toMatchObject(whole);
    expect(target.requests).toHaveLength(whole.sent);
  });
});

import { describe, expect, test } from 'vitest';
import { LEFT_TO_CLIENT, SUMMARY_ANNOTATION } from '../../../../src/api/k6/handle-summary.js';
import { formatInspectionReport } from '../../../../src/plan/inspection-report.js';
import { advance, useFakeClock } from '../../../support/fake-clock.js';
import { SimulatedCluster } from '../../../support/simulated-cluster.js';

useFakeClock();

const SPEC = {
  k6: { script: { configMapKeyRef: { name: 'scripts', key: 'test.js' } } },
  workers: { batchSize: 2 },
  env: [{ name: 'TOKEN', valueFrom: { secretKeyRef: { name: 'login', key: 'token' } } }],
  load: { gracefulStop: '30s' },
};
const WORKERS = ['0-0', '1-0'];
const EXITED = { terminated: { exitCode: 0 } };

async function startInspection(guardRails?, fields = {}) {
  const cluster = new SimulatedCluster(guardRails);
  await cluster.apply({ ...SPEC, ...fields });
  return cluster;
}

async function appendReport(cluster, json, worker = 'inspect-0') {
  await cluster.bus().append(json);
  cluster.setContainers([worker], EXITED);
  await advance(1500);
}

function reportOptions(
  cluster,
  options = { vus: 2, duration: '5s' },
  { exports = [], worker = 'inspect-0' } = {},
) {
  const inspection = { options, exports: ['default', ...exports], metrics: [] };
  return appendReport(cluster, formatInspectionReport({ inspection }), worker);
}

async function restartController(cluster) {
  cluster.stopController();
  cluster.startController();
  await advance(1500);
}

const listCreatedPods = ({ kube }) =>
  kube.calls.filter(({ request }) => request === 'POST pods').map(({ body }) => body);

describe('a k6 test', () => {
  test('starts one worker for its options, and then the load that they give, with the same pod', async () => {
    const cluster = await startInspection();
    expect([cluster.workers(), await cluster.bus().read('runState')]).toEqual([['inspect-0'], undefined]);
    expect(cluster.status()).toMatchObject({
      phase: 'Pending',
      message: "The worker that reads the script's options is starting",
    });
    await reportOptions(cluster);
    expect(cluster.workers()).toEqual(WORKERS);
    const { spec } = (await cluster.bus().read('definition')).value;
    expect(spec.scenarios).toMatchObject([{ load: { users: { count: 2, holdFor: '5s' } } }]);

    const [inspector, worker] = listCreatedPods(cluster).map((pod) => ({
      ...pod.spec,
      activeDeadlineSeconds: undefined,
      terminationGracePeriodSeconds: undefined,
      containers: [{ ...pod.spec.containers[0], env: pod.spec.containers[0].env.slice(1) }],
    }));
    expect(inspector).toEqual(worker);
    expect(worker.volumes).toContainEqual({
      name: 'onrush-script',
      projected: { sources: [{ configMap: { name: 'scripts' } }] },
    });

    await cluster.start(...WORKERS);
    await advance(5000);
    await cluster.finish(...WORKERS);
    await cluster.conclude();
    const { runId, verdict } = cluster.status();
    expect([verdict, await cluster.findLeftovers(runId)]).toEqual(['Passed', []]);
  });

  test.each([
    [{ allowScripts: false }, {}, 'spec.k6: scripts are not allowed here'],
    [{ maxWorkers: 1 }, {}, 'requests 2 workers'],
    [{ maxDuration: '1m' }, { load: { users: { count: 1, holdFor: '2m' } } }, 'spec.load: lasts 2m'],
    [{}, { workers: { pod: { hostNetwork: true } } }, 'allowHostAccess'],
  ])('is refused by %j before any pod runs its code', async (guardRails, fields, message) => {
    const cluster = await startInspection(guardRails, fields);
    expect(cluster.status().results).toMatchObject({
      reason: 'NotAllowed',
      message: expect.stringContaining(message),
    });
    expect(listCreatedPods(cluster)).toEqual([]);
  });

  test('is refused before any load if its options exceed maxDuration, and fixed work gets that deadline', async () => {
    const cluster = await startInspection({ maxDuration: '1m' });
    await reportOptions(cluster, { vus: 1, duration: '2m' });
    expect(cluster.status().message).toContain('spec.k6: lasts 2m');
    expect([cluster.status().results.reason, listCreatedPods(cluster).length]).toEqual(['NotAllowed', 1]);

    await cluster.apply({ runKey: 'again' });
    await reportOptions(cluster, { scenarios: { a: { executor: 'shared-iterations', maxDuration: '50s' } } });
    expect((await cluster.bus().read('definition')).value.spec.deadline).toBe('11m');
  });

  test('cannot outlast maxDuration through its gracefulStop', async () => {
    const cluster = await startInspection({ maxDuration: '1m' });
    await reportOptions(cluster, { scenarios: { a: { executor: 'shared-iterations', gracefulStop: '9h' } } });
    expect(cluster.status().results).toMatchObject({
      reason: 'NotAllowed',
      message: expect.stringContaining('spec.k6: has a gracefulStop of 9h'),
    });
  });

  test.each([
    [formatInspectionReport({ failure: 'test.js:3:1: boom' }), 'test.js:3:1: boom'],
    [
      formatInspectionReport({ inspection: { options: { vus: -1 }, exports: ['default'], metrics: [] } }),
      'vus',
    ],
    [formatInspectionReport({ inspection: { exports: 7 } }), 'Could not read the script'],
    [formatInspectionReport({ inspection: 'x'.repeat(1e6) }), 'too large'],
    ['{"k6":null}', 'malformed'],
    ['not JSON', 'malformed'],
  ])('ends as InvalidInput after a bad report (%#)', async (json, message) => {
    const cluster = await startInspection();
    await appendReport(cluster, json);
    const { runId, results } = cluster.status();
    expect(results).toMatchObject({ reason: 'InvalidInput', message: expect.stringContaining(message) });
    expect([listCreatedPods(cluster).length, await cluster.findLeftovers(runId)]).toEqual([1, []]);
  });

  test('continues after a restart of the controller at any point, and after an outage of NATS', async () => {
    const cluster = await startInspection();
    await restartController(cluster);
    cluster.isBusDown = true;
    await advance(5000);
    expect(cluster.status().message).toContain('Waiting for NATS');
    cluster.isBusDown = false;
    const bus = cluster.bus();
    const write = bus.write.bind(bus);
    bus.write = (name, ...rest) =>
      name === 'runState' ? Promise.reject(new Error('lost')) : write(name, ...rest);
    await reportOptions(cluster);
    expect((await bus.read('definition')).value.spec.k6Test).toBeDefined();
    bus.write = write;
    await restartController(cluster);
    expect([cluster.workers(), listCreatedPods(cluster).length]).toEqual([WORKERS, 3]);
  });

  test('replaces a lost worker, and gives up after the third', async () => {
    const cluster = await startInspection();
    cluster.kube.delete('pods', cluster.kube.list('pods')[0].metadata.name);
    await advance(1500);
    await reportOptions(cluster, undefined, { worker: 'inspect-1' });
    expect(cluster.workers()).toEqual(WORKERS);

    const unlucky = await startInspection();
    for (const worker of ['inspect-0', 'inspect-1', 'inspect-2']) {
      unlucky.setContainers([worker], { terminated: { exitCode: 137, reason: 'OOMKilled' } });
      await advance(1500);
    }
    expect(unlucky.status().results).toMatchObject({
      reason: 'WorkerCrashed',
      message: expect.stringContaining('was lost 3 times. The last ran out of memory'),
    });
  });

  test.each([
    [{ waiting: { reason: 'ErrImagePull', message: 'no image' } }, 'cannot start: ErrImagePull', 10],
    [{ running: {} }, 'is running', 100],
  ])('says why its worker does not report, and ends in time: %j', async (state, message, seconds) => {
    const cluster = await startInspection({}, { workers: { startTimeout: '10s' } });
    cluster.setContainers(['inspect-0'], state);
    await advance(3000);
    expect([cluster.status().message, cluster.status().verdict]).toEqual([
      expect.stringContaining(message),
      undefined,
    ]);
    await advance(seconds * 1000);
    expect(cluster.status().results.reason).toBe('WorkersNotStarted');
  });

  test('can be aborted, superseded and deleted while its options are read', async () => {
    const cluster = await startInspection();
    await cluster.apply({ abort: cluster.status().runId });
    expect(cluster.status().verdict).toBe('Aborted');
    await cluster.apply({ runKey: 'second' });
    await cluster.apply({ runKey: 'third' });
    const { runId, history } = cluster.status();
    expect([history.map(({ reason }) => reason), cluster.workers()]).toEqual([
      ['Superseded', 'StoppedByUser'],
      ['inspect-0'],
    ]);
    await cluster.delete();
    expect(await cluster.findLeftovers(runId)).toEqual(['secrets']);
  });

  test('runs no code while it is queued or waits for its schedule', async () => {
    const cluster = new SimulatedCluster({ maxConcurrent: 1 });
    await cluster.apply(SPEC, 'first');
    await cluster.apply({ ...SPEC, schedule: { cron: '* * * * *' } });
    expect(cluster.status().phase).toBe('Scheduled');
    await advance(60_000);
    expect([cluster.status().phase, cluster.workers()]).toEqual(['Queued', ['inspect-0']]);
    await cluster.delete('first');
    await advance(1500);
    await reportOptions(cluster);
    expect(cluster.workers()).toEqual(WORKERS);
  });
});

describe('handleSummary', () => {
  const RESULT = { verdict: 'Failed', reason: 'ThresholdBroken', startedAt: '2027-01-01T00:00:00Z' };

  async function runLoad(exports = []) {
    const cluster = await startInspection();
    await reportOptions(cluster, undefined, { exports: ['handleSummary', ...exports] });
    await cluster.start(...WORKERS);
    await advance(5000);
    await cluster.finish(...WORKERS);
    return cluster;
  }

  test('runs in one pod after the result, despite a restart, and that pod is kept for its log', async () => {
    const cluster = await runLoad();
    await cluster.conclude(RESULT);
    await restartController(cluster);
    expect(cluster.status()).toMatchObject({ message: 'The worker that runs handleSummary is starting' });
    expect((await cluster.runState()).summaryData).toHaveProperty('metrics');
    cluster.setContainers(['summary-0'], EXITED);
    await advance(1500);
    const { runId, verdict, results } = cluster.status();
    expect([verdict, results.notes, cluster.workers(), listCreatedPods(cluster).length]).toEqual([
      'Failed',
      [expect.stringContaining(`kubectl logs -n shop test-${runId}-summary-0`)],
      ['summary-0'],
      4,
    ]);
    await advance(3_600_000);
    expect(cluster.workers()).toEqual([]);
  });

  test.each([
    ['fails', (cluster) => cluster.crash('summary-0'), 'exited with code 1'],
    ['never starts', () => advance(400_000), 'After 5m'],
    ['is stopped', (cluster) => cluster.apply({ abort: cluster.status().runId }), 'was stopped'],
  ])('keeps the verdict if its worker %s, and is not tried again', async (_name, disturb, note) => {
    const cluster = await runLoad();
    await cluster.conclude(RESULT);
    await disturb(cluster);
    expect(cluster.status().results).toMatchObject({
      verdict: 'Failed',
      notes: [expect.stringContaining(note)],
    });
    expect(listCreatedPods(cluster)).toHaveLength(4);
  });

  test('says why its pod is refused, and retries slowly', async () => {
    const cluster = await runLoad();
    cluster.kube.refusals.set('POST pods', 403);
    await cluster.conclude(RESULT);
    expect(cluster.status().message).toContain('cannot start: POST pods was refused');
    expect(listCreatedPods(cluster)).toHaveLength(4);
  });

  test.each([
    [(runId) => runId, [LEFT_TO_CLIENT]],
    [() => 'an earlier run', undefined],
  ])('is left to the client that has claimed this run (%#)', async (claim, notes) => {
    const cluster = await runLoad();
    await cluster.apply({}, 'test', { annotations: { [SUMMARY_ANNOTATION]: claim(cluster.status().runId) } });
    await cluster.conclude(RESULT);
    expect([cluster.status().results?.notes, cluster.workers().includes('summary-0')]).toEqual([
      notes,
      !notes,
    ]);
  });

  test.each([
    ['accepted', undefined],
    ['refused', 403],
  ])('passes the data of setup to the client only in a Secret, which is %s', async (_name, refusal) => {
    const cluster = await runLoad(['setup']);
    const { runId } = cluster.status();
    const { value, revision } = await cluster.bus().read('runState');
    const setup = { ...value.setup, values: { k6: { data: 't0ken' } } };
    await cluster.bus().write('runState', { ...value, setup }, revision);
    await cluster.apply({}, 'test', { annotations: { [SUMMARY_ANNOTATION]: runId } });
    if (refusal) cluster.kube.refusals.set('POST secrets', refusal);
    await cluster.conclude(RESULT);
    expect(cluster.status().verdict).toBe('Failed');
    expect(JSON.stringify(cluster.status())).not.toContain('t0ken');
    expect(cluster.kube.list('secrets').map(({ stringData }) => stringData)).toEqual(
      refusal ? [] : [{ [runId]: '{"data":"t0ken"}' }],
    );
  });
});

// This suite tests `helm upgrade` from the chart and image of a release in test/released to the working tree.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { CACHE } from '../../scripts/programs.js';
import {
  aggregatorUrl,
  get,
  install,
  kubectl,
  launch,
  newNamespace,
  newVolume,
  listPods,
} from '../environments/cluster.js';
import { onrush, output, until } from '../environments/processes.js';
import { startTarget, withStatus } from '../environments/target.js';
import { folderWith, ROOT } from './files.js';

const RELEASED = join(ROOT, 'test/released');
/** The releases are sorted from oldest to newest. */
export const RELEASES = readdirSync(RELEASED)
  .filter((name) => /^\d/.test(name))
  .sort(new Intl.Collator('en', { numeric: true }).compare);
const read = (...path) => readFileSync(join(...path), 'utf8');
const fixedWork = (iterations) => ({ iterations, users: { count: 2 } });

/** Replaces the current installation with `release`. It has no LoadTests, and its new keys give it an empty store. */
async function installRelease(release) {
  const built = join(CACHE, 'releases', read(RELEASED, release, 'commit').trim());
  if (!existsSync(built))
    throw new Error(`release ${release} is not built: run test/cluster/build-releases, outside the cluster`);
  await output('ctr', ['-n', 'k8s.io', 'images', 'import', '--local', join(built, 'image.tar')]);
  await newNamespace('onrush');
  await newVolume('onrush');
  await output(
    'helm',
    'uninstall onrush -n onrush --ignore-not-found --wait --cascade foreground'.split(' '),
  );
  await kubectl('delete crd/loadtests.onrush.dev secret/onrush-keys -n onrush --ignore-not-found');
  await output('helm', [
    ...['install', 'onrush', join(built, 'chart'), '-n', 'onrush', '--wait', '--timeout', '150s'],
    ...['--set', 'nats.image=localhost/nats:test,workers.resources.requests.cpu=50m'],
  ]);
}

async function launchAt(respond, spec) {
  const target = await startTarget(respond);
  return Object.assign(await launch({ target: { url: target.url }, ...spec }), { target });
}

async function fetchReport({ namespace, name, status }, format) {
  const url = `${await aggregatorUrl()}/api/v1/runs/${namespace}/${name}/${status.runId}?format=${format}`;
  const response = await fetch(url, { headers: { 'x-onrush-token': status.reports.key } });
  expect(response.status).toBe(200);
  return response.json();
}

/** Returns the images of the controller and the aggregator, and the name and type of each of their metrics. */
async function operator() {
  const pods = [...(await listPods('controller')), ...(await listPods('aggregator'))];
  const pages = await Promise.all(
    pods.map(async ({ status }) => (await fetch(`http://${status.podIP}:8080/metrics`)).text()),
  );
  return {
    images: pods.map(({ spec }) => spec.containers[0].image),
    metrics: pages.flatMap((page) => page.match(/^# TYPE onrush_.*/gm)),
  };
}

/** Returns NATS's own description of all its streams, whose names contain the ids of their runs. */
async function listStreams() {
  const [{ status }] = await listPods('nats');
  return (await fetch(`http://${status.podIP}:8222/jsz?accounts=true&streams=true`)).text();
}

export function upgradeSuite(release) {
  const runs = {};
  const before = {};
  let upgraded = false;

  beforeAll(async () => {
    await installRelease(release);
    const thresholds = ['p95 < baseline + 1m', 'sent <= baseline + 10%'];
    runs.passed = await launchAt(undefined, { load: fixedWork(20), thresholds });
    runs.failed = await launchAt(withStatus(503), { load: fixedWork(20), period: '3s' });
    // This run's target is slow until the upgrade ends, so the run keeps sending however long the upgrade takes.
    runs.sending = await launchAt(
      (_seen, response) => setTimeout(() => response.end('ok'), upgraded ? 0 : 1000),
      {
        workers: { batchSize: 2 },
        load: fixedWork(600),
      },
    );
    runs.paused = await launchAt(undefined, { load: { rate: { perSecond: 10, holdFor: '10s' } } });
    await until('the first request', () => runs.paused.target.requests.length > 0);
    await runs.paused.patch({ paused: true });
    await runs.paused.until('the pause', ({ phase }) => phase === 'Paused');
    before.sent = (await runs.sending.until('figures', ({ results }) => results?.sent > 0)).results.sent;
    for (const name of ['passed', 'failed']) {
      await runs[name].result();
      before[name] = {
        status: runs[name].status,
        view: await fetchReport(runs[name], 'view'),
        pods: runs[name].pods.size,
      };
    }
    before.operator = await operator();
    expect(await listStreams()).toContain(runs.sending.status.runId);
    expect(Object.values(runs).map(({ status }) => status.verdict)).toEqual([
      'Passed',
      'Failed',
      undefined,
      undefined,
    ]);

    await install();
    upgraded = true;
    await runs.paused.patch({ paused: false });
  }, 400_000);

  test('the operator has the new image, and still has all its previous metrics', async () => {
    const { version } = JSON.parse(read(ROOT, 'package.json'));
    const listImages = (tag) => [`localhost/onrush:${tag}`, `localhost/onrush:${tag}`];
    expect(version, 'the working tree needs a version of its own').not.toBe(release);
    expect(before.operator.images).toEqual(listImages(release));
    expect(await operator()).toEqual({
      images: listImages(version),
      metrics: expect.arrayContaining(before.operator.metrics),
    });
  });

  test.each(['sending', 'paused'])(
    'a run that was %s ends immediately as Error, says why, and leaves nothing behind',
    async (name) => {
      const run = runs[name];
      expect(await run.result(20)).toMatchObject({
        verdict: 'Error',
        reason: 'ResultsLost',
        message: expect.stringContaining('cannot continue after an upgrade'),
      });
      await until('its pods to go', async () => (await get(`pods -n ${run.namespace}`)).items.length === 0);
      await until('its streams to go', async () => !(await listStreams()).includes(run.status.runId));
      expect((await get(`secrets -n ${run.namespace}`)).items).toEqual([]);
      expect(run.status.runNumber).toBe(1);
    },
  );

  test('a run that the upgrade ended keeps its last results, and passes when it is run again', async () => {
    const { sending } = runs;
    expect(sending.status.results.sent).toBeGreaterThanOrEqual(before.sent);
    const earlier = sending.target.requests.length;
    await sending.patch({ runKey: 'again' });
    expect(await sending.result()).toMatchObject({ verdict: 'Passed', sent: 600 });
    expect(sending.target.requests.length - earlier).toBe(600);
  });

  // The runs above have ended, so the new controller has reconciled every LoadTest.
  test.each(['passed', 'failed'])(
    'a LoadTest that had %s keeps its status, and does not run again',
    async (name) => {
      const run = runs[name];
      const { results, ...status } = before[name].status;
      expect((await run.read()).status).toMatchObject({
        ...status,
        results: { ...results, format: expect.any(Number) },
      });
      expect([run.pods.size, run.target.requests.length]).toEqual([before[name].pods, 20]);
    },
  );

  test.each([
    ['passed', 0],
    ['failed', 1],
  ])('the report of a run that had %s is still complete', async (name, exitCode) => {
    const { result, points, workers } = before[name].view;
    const cwd = folderWith();
    const files = '--json r.json --html r.html --junit r.xml'.split(' ');
    const { code, stderr } = await onrush(['report', 'test', '-n', runs[name].namespace, ...files], {
      cwd,
    });
    expect({ code, stderr }).toEqual({ code: exitCode, stderr: '' });
    expect(JSON.parse(read(cwd, 'r.json'))).toMatchObject({ ...result, format: expect.any(Number) });
    expect(read(cwd, 'r.html')).toContain(result.runId);
    expect(read(cwd, 'r.xml')).toContain('<testcase');
    // The command can fall back to the status, which has no timeline, so the test also checks the stored report.
    const view = await fetchReport(runs[name], 'view');
    expect([view.points.length, view.workers.length]).toEqual([points.length, workers.length]);
    expect(points.length).toBeGreaterThan(0);
  });

  test('a baseline from before the upgrade is used to judge the next run', async () => {
    const { runId, sent, latencyMs } = before.passed.view.result;
    await runs.passed.patch({ thresholds: ['p95 < baseline + 1m', 'sent > baseline'] });
    const result = await runs.passed.result();
    expect(result).toMatchObject({
      verdict: 'Failed',
      reason: 'ThresholdBroken',
      sent: 20,
      baseline: { runId, sent, latencyMs },
    });
    expect(result.thresholds.slice(0, 2)).toMatchObject([
      { baseline: latencyMs.p95, passed: true },
      { baseline: 20, passed: false },
    ]);
  });

  test('a later upgrade that removes a field from the CRD starts no run', async () => {
    const { failed } = runs;
    const { specHash } = failed.status;
    const field = '/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/period';
    const crd = await get('crd loadtests.onrush.dev');
    const { period } = crd.spec.versions[0].schema.openAPIV3Schema.properties.spec.properties;
    const patch = (operation) =>
      kubectl([
        'patch',
        'crd',
        crd.metadata.name,
        '--field-manager=helm',
        '--type=json',
        '-p',
        JSON.stringify([operation]),
      ]);
    await patch({ op: 'remove', path: field });
    try {
      await until('the field to go', async () => (await failed.read()).spec.period === undefined);
      await kubectl('rollout restart deployment/onrush-controller -n onrush');
      await until('the controller', async () => (await failed.read()).status.specHash !== specHash);
      await failed.patch({ paused: true });
      expect(await failed.until('the pause', () => true)).toMatchObject({
        runNumber: 1,
        verdict: 'Failed',
      });
      await failed.delete();
    } finally {
      await patch({ op: 'add', path: field, value: period });
    }
  });

  test("the API server still admits that release's manifests", async () => {
    const manifests = join(RELEASED, release, 'manifests');
    const admitted = await kubectl(['create', '--dry-run=server', '-o', 'name', '-f', manifests]);
    expect(admitted.trim().split('\n')).toHaveLength(readdirSync(manifests).length);
  });
}

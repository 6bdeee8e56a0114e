import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { apply, Handle, install, kubectl, newNamespace, signalPod } from '../../environments/cluster.js';
import { onrush, until } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';

beforeAll(() => install({ guardRails: { maxDuration: '15m' } }));

const FILES = {
  'test.js': `
    import http from 'k6/http';
    import { sleep } from 'k6';
    import { visit } from './shop.js';
    export const options = {
      vus: 4,
      duration: __ENV.DURATION,
      thresholds: { 'http_reqs{scenario:default}': ['count > 0'], http_req_failed: ['rate == 0'] },
    };
    const item = open('./item.txt');
    export function setup() {
      return http.post(__ENV.HOST + '/setup').body;
    }
    export default function (session) {
      visit(item, session);
      sleep(0.1);
    }
    export function teardown(session) {
      http.del(__ENV.HOST + '/teardown/' + session);
    }
    export function handleSummary({ metrics, setup_data }) {
      http.post(__ENV.HOST + '/summary');
      return { 'count.txt': String(metrics.http_reqs.values.count), 'setup.json': JSON.stringify(setup_data) };
    }`,
  'shop.js': `
    import http from 'k6/http';
    export function visit(item, session) {
      http.get(__ENV.HOST + '/' + item + '/' + session, { headers: { 'x-api-key': __ENV.API_KEY } });
    }`,
  'item.txt': 'kettle',
};

/** Applies the script as k6's operator has it: in a ConfigMap, with its other files as other keys. */
async function launchScript(target, duration) {
  const run = new Handle(await newNamespace());
  await apply(run.namespace, {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'script' },
    data: FILES,
  });
  const env = Object.entries({ HOST: target.url, DURATION: duration, API_KEY: 'none' });
  return run.apply({
    k6: { script: { configMapKeyRef: { name: 'script', key: 'test.js' } } },
    env: env.map(([name, value]) => ({ name, value })),
    workers: { batchSize: 2 },
  });
}

const countRequests = (target, path) => target.paths().filter((one) => one === path).length;

test('a script from a ConfigMap runs through the loss of a worker, with one setup, one summary and one verdict', async () => {
  const target = await startTarget();
  const run = await launchScript(target, '12s');
  const listVisits = () => target.requests.filter(({ url }) => url === '/kettle/ok');
  const countVisitors = () => new Set(listVisits().map(({ from }) => from)).size;
  await run.sending();
  // The request of `setup` counts as sent before any VU has started.
  await until('both workers to send', () => countVisitors() === 2);
  await signalPod(run.getPod('0-0'), 'SIGTERM');
  const result = await run.result();
  expect([result.verdict, run.status.workers.replaced, result.sent]).toEqual([
    'Passed',
    1,
    listVisits().length + 2,
  ]);
  expect(['/setup', '/teardown/ok', '/summary'].map((path) => countRequests(target, path))).toEqual([
    1, 1, 1,
  ]);
  expect(countVisitors()).toBe(3);
  expect(result.notes.join()).not.toContain('malformed');
  const command = /kubectl (logs .+)/.exec(result.notes.join('\n'))[1];
  expect(await kubectl(command)).toContain(`==> count.txt <==\n${result.sent}\n`);
});

test("the guard rails refuse a script's own load, and onrush apply runs handleSummary on this machine", async () => {
  const [refusing, target] = [await startTarget(), await startTarget()];
  const refused = await launchScript(refusing, '16m');
  const [cwd, namespace] = [folderWith(FILES), await newNamespace()];
  const flags = `-e HOST=${target.url} -e API_KEY=k3y-0f-the-shop -e DURATION=1h -i 3 --summary-export all.json`;
  const applied = await onrush(['apply', 'test.js', '-n', namespace, ...flags.split(' ')], { cwd });
  expect(applied.code, applied.stderr).toBe(0);
  expect(target.paths()).toEqual(['/setup', ...new Array(3).fill('/kettle/ok'), '/teardown/ok', '/summary']);
  expect(target.requests[1].headers['x-api-key']).toBe('k3y-0f-the-shop');
  expect(await kubectl(`get lt,configmaps -n ${namespace} -o json`)).not.toContain('k3y-0f-the-shop');
  const read = (file) => JSON.parse(readFileSync(join(cwd, file), 'utf8'));
  expect([read('count.txt'), read('all.json').metrics.http_reqs.count]).toEqual([5, 5]);
  expect(read('setup.json')).toBe('ok');
  expect(await kubectl(`get secrets -n ${namespace}`)).not.toContain('setup-data');

  expect(await refused.result()).toMatchObject({
    reason: 'NotAllowed',
    message: expect.stringContaining('spec.k6: lasts 16m'),
  });
  expect(refusing.requests).toEqual([]);
});

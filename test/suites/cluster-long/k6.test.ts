import { beforeAll, expect, test } from 'vitest';
import { crash, install, kubectl, launch, signalPod } from '../../environments/cluster.js';
import { until } from '../../environments/processes.js';
import { HOST, startTarget } from '../../environments/target.js';

beforeAll(() => install({ guardRails: { allowedHosts: [HOST] } }));

const TOKEN = 't0ken0fsetup';
const SCRIPT = `
  import http from 'k6/http';
  export const options = { vus: 2, iterations: 4 };
  export const setup = () => http.post(__ENV.HOST + '/setup').body;
  export default () => http.get(__ENV.HOST + '/');
  export const teardown = () => http.del(__ENV.HOST + '/teardown');
  export function handleSummary(data) {
    http.post(__ENV.HOST + '/summary');
    return { 'summary.json': JSON.stringify(data) };
  }`;

const launchScript = (inline, target) =>
  launch({
    k6: { script: { inline } },
    env: [{ name: 'HOST', value: target.url }],
    workers: { batchSize: 2 },
  });

/** Launches the script. Its request for `heldPath` gets no response until `release` is called. */
async function launchHeld(heldPath) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const target = await startTarget(async ({ url }, response) => {
    if (url === heldPath) await released;
    response.end(TOKEN);
  });
  const run = await launchScript(SCRIPT, target);
  const isHeld = () => target.paths().includes(heldPath);
  return { run, target, isHeld, release };
}

const crashOperator = () => Promise.all([crash('controller'), crash('aggregator')]);

test('each hook runs once, although the operator crashes while the options are read and during the summary', async () => {
  const { run, target, isHeld, release } = await launchHeld('/summary');
  await until('the first worker', () => run.getPod('inspect-0'));
  await crashOperator();
  await until('the summary', isHeld, 150);
  await crashOperator();
  release();
  const { verdict, sent, notes } = await run.result();
  expect([verdict, sent]).toEqual(['Passed', 6]);
  expect(target.paths()).toEqual(['/setup', '/', '/', '/', '/', '/teardown', '/summary']);
  expect(await kubectl(/kubectl (logs .+)/.exec(notes.join('\n'))[1])).toContain('"setup_data":"[secret]"');
});

test('setup is not repeated after its worker is killed, and no load is sent', async () => {
  const { run, target, isHeld } = await launchHeld('/setup');
  await until('setup', () => isHeld() && run.getPod('0-0').status.phase === 'Running');
  await signalPod(run.getPod('0-0'), 'SIGKILL');
  expect([(await run.result()).reason, target.paths()]).toEqual(['WorkerCrashed', ['/setup']]);
});

test('setup data near the size limit reaches every VU, teardown and handleSummary', async () => {
  const target = await startTarget();
  const script = `
    import { randomBytes, sha256 } from 'k6/crypto';
    import { b64encode } from 'k6/encoding';
    import http from 'k6/http';
    export const options = { scenarios: { each: { executor: 'per-vu-iterations', vus: 2 } } };
    const send = (data) => http.get(__ENV.HOST + '/' + sha256(JSON.stringify(data), 'hex'));
    export function setup() {
      const data = Array.from({ length: 500 }, () => b64encode(randomBytes(720)));
      send(data);
      return data;
    }
    export default send;
    export const teardown = send;
    export const handleSummary = ({ setup_data }) => void send(setup_data);`;
  const result = await (await launchScript(script, target)).result();
  expect(result.verdict, result.message).toBe('Passed');
  expect([target.requests.length, new Set(target.paths()).size]).toEqual([5, 1]);
});

test('a script reaches only the allowed hosts, also through its hosts option', async () => {
  const target = await startTarget();
  const script = `
    import http from 'k6/http';
    import ws from 'k6/ws';
    export const options = { hosts: { 'shop.test': '127.0.0.1' } };
    export default function () {
      http.get(__ENV.HOST + '/allowed');
      http.get('http://127.0.0.1:1/');
      http.get('http://shop.test:1/');
      ws.connect('ws://127.0.0.1:1/', () => {});
    }`;
  const { errorsByKind } = await (await launchScript(script, target)).result();
  expect([target.paths(), errorsByKind]).toEqual([['/allowed'], { blocked: 3 }]);
});

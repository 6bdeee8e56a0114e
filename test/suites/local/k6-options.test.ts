import { expect, test } from 'vitest';
import { buildSummaryData } from '../../../src/api/k6/summary.js';
import { runSpec } from '../../environments/processes.js';
import { startTarget, withStatus } from '../../environments/target.js';

const IMPORTS = `import http from 'k6/http';
  import { check, group, sleep } from 'k6';
  import { Counter, Gauge, Rate, Trend } from 'k6/metrics';`;

function runScript(url, code, batchSize, env = []) {
  const spec = {
    k6: { script: { path: 'a.js' } },
    env: [{ name: 'URL', value: url }, ...env],
    workers: { batchSize },
  };
  return runSpec(spec, { files: { 'a.js': `${IMPORTS}\n${code}` } });
}

test.concurrent("a script's executors, metrics and thresholds are those of the fleet", async () => {
  const { url, paths } = await startTarget();
  const code = `
    const [hits, odd, sizes, phase] = [new Counter('hits'), new Rate('odd'), new Trend('duration'), new Gauge('phase')];
    export const options = {
      tags: { team: 'a b' },
      scenarios: {
        each: { executor: 'per-vu-iterations', vus: 2, iterations: 3, env: { PATH: 'each' }, tags: { kind: 'own' } },
        rate: { executor: 'constant-arrival-rate', rate: 4, duration: 1000, preAllocatedVUs: 4, env: { PATH: 'rate' } },
        late: { executor: 'shared-iterations', vus: 2, iterations: 9, maxDuration: '1s', gracefulStop: 0, exec: 'hang' },
      },
      thresholds: {
        'http_reqs{kind:own,team:a b}': ['count==6'],
        'http_reqs{group:::setup}': ['count==1'],
        'hits{scenario:each,size:2}': ['count==3'],
        'checks{group:::shop}': ['rate==1'],
        'dropped_iterations{scenario:late}': ['count==7'],
        phase: ['value==-1'],
      },
    };
    export function setup() { http.get(__ENV.URL + '/setup'); }
    export function teardown() { phase.add(-1); }
    export function hang() { http.get(__ENV.URL + '/late'); sleep(60); http.get(__ENV.URL + '/never'); }
    export default function () {
      group('shop', () => check(http.get(__ENV.URL + '/' + __ENV.PATH), { ok: (r) => r.status === 200 }));
      hits.add(0.5, { size: 2 });
      phase.add(1);
      if (__ENV.PATH === 'each') [odd.add(__ITER % 2 === 1), sizes.add(String(__ITER - 1)), sizes.add(undefined)];
    }`;
  const { result, stderr } = await runScript(url, code, 3);
  const count = (path) => paths().filter((one) => one === path).length;
  expect(['/setup', '/each', '/late', '/never'].map(count)).toEqual([1, 6, 2, 0]);
  expect(result.thresholds.map(({ actual }) => actual)).toEqual([6, 1, 3, 1, 7, -1]);
  const { metrics } = buildSummaryData(result);
  expect(metrics.http_reqs.values.count).toBe(paths().length);
  expect(metrics.dropped_iterations.values.count).toBe(7 + 4 - count('/rate'));
  expect(metrics.odd.values).toMatchObject({ passes: 2, fails: 4 });
  expect(metrics.duration.values).toMatchObject({ min: -1, avg: 0, max: 1 });
  expect(stderr).toContain('"undefined" is not a valid value for the metric "duration"');
});

test.concurrent(
  "every worker gets large setup data, and no report has a secret from a threshold's tags",
  async () => {
    const { url, paths } = await startTarget();
    const secret = 'hunter2hunter2';
    const script = `
    export const options = {
      scenarios: { a: { executor: 'per-vu-iterations', vus: 2, env: { K: __ENV.API_TOKEN }, tags: { k: __ENV.API_TOKEN } } },
      thresholds: { ['http_reqs{k:' + __ENV.API_TOKEN + '}']: ['count==2'] },
    };
    export function setup() { return Array.from({ length: 500 }, (_, i) => String(i).padEnd(1000, 'x')); }
    export default function (data) { http.get(__ENV.URL + '/' + data.length + '/' + __ENV.K); }`;
    const { result, stdout, stderr } = await runScript(url, script, 2, [
      { name: 'API_TOKEN', value: secret },
    ]);
    expect(paths()).toEqual([`/500/${secret}`, `/500/${secret}`]);
    expect(result.thresholds).toMatchObject([{ actual: 2, passed: true }]);
    expect(JSON.stringify([result, stdout, stderr])).not.toContain(secret);
  },
);

test.concurrent('abortOnFail ends the run as Failed, and teardown still runs', async () => {
  const { url, paths } = await startTarget(withStatus(500));
  const script = `
    export const options = {
      duration: '10m',
      thresholds: { http_req_failed: [{ threshold: 'rate<0.1', abortOnFail: true }] },
    };
    export default function () { http.get(__ENV.URL); sleep(0.1); }
    export function teardown() { http.get(__ENV.URL + '/teardown'); }`;
  const { code, result } = await runScript(url, script, 1);
  expect([code, result.reason, paths().at(-1)]).toEqual([1, 'AbortedOnThreshold', '/teardown']);
});

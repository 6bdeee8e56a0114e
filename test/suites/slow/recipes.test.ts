// Runs the manifests of docs/tasks/recipes.md with shortened loads. The cluster suite tests the Flux Kustomization.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { createShop } from '../../../examples/demo/shop.js';
import { onrush } from '../../environments/processes.js';
import { listen, startTarget, withStatus } from '../../environments/target.js';
import { folderWith, ROOT } from '../../support/files.js';

const read = (...path) => readFileSync(join(...path), 'utf8');
const readSpec = (name) => parse(read(ROOT, `examples/recipes/${name}.yaml`)).spec;
const countRequests = (target, path) => target.paths().filter((url) => url === path).length;

/** Runs a recipe on one worker. The target's origin replaces the recipe's, and `fields` are passed with `--set`. */
async function runRecipe(name, target, fields = {}, args = []) {
  const url = target.url + new URL(readSpec(name).target.url).pathname;
  const sets = Object.entries({ 'target.url': url, 'workers.batchSize': 1, ...fields }).flatMap(
    ([path, value]) => ['--set', `${path}=${typeof value === 'string' ? value : JSON.stringify(value)}`],
  );
  const file = `examples/recipes/${name}.yaml`;
  const { code, stdout, stderr } = await onrush(['run', file, '--json', '-', ...sets, ...args]);
  if (stdout === '') throw new Error(`no result: ${stderr}`);
  return { code, ...JSON.parse(stdout) };
}

test('the page shows every recipe exactly as it is in its file', () => {
  const page = read(ROOT, 'docs/tasks/recipes.md');
  const shown = Array.from(page.matchAll(/\]\(\.\.\/\.\.\/(\S+)\):\n\n```yaml\n([^]*?)```/g));
  for (const [, file, manifest] of shown) expect(manifest, file).toBe(read(ROOT, file));
  expect(shown).toHaveLength(page.match(/^```yaml$/gm).length);
  expect(shown.map(([, file]) => file)).toEqual(
    expect.arrayContaining(
      readdirSync(join(ROOT, 'examples/recipes')).map((name) => `examples/recipes/${name}`),
    ),
  );
});

describe.concurrent('the recipe for', () => {
  test('a capacity test finds the rate above which the target refuses requests', async () => {
    // The target allows 100 requests per second. It also allows a burst of 60, in case this process is delayed.
    let [tokens, refilledAt] = [60, 0];
    const target = await startTarget(({ at }, response) => {
      tokens = Math.min(60, tokens + (at - refilledAt) / 10);
      refilledAt = at;
      const isAllowed = tokens >= 1;
      if (isAllowed) tokens--;
      response.writeHead(isAllowed ? 200 : 429).end();
    });
    const result = await runRecipe('capacity', target, {
      'load.search': {
        from: 75,
        to: 150,
        holdFor: '2s',
        settleFor: '1s',
        recoverFor: '1s',
        precision: '50%',
      },
    });
    expect(result).toMatchObject({
      verdict: 'Passed',
      reason: 'CapacityFound',
      sent: target.requests.length,
      capacity: { atLeast: false },
    });
    expect(result.capacity.perSecond).toBeGreaterThanOrEqual(75);
    expect(result.capacity.perSecond).toBeLessThan(120);
  });

  test('a smoke test sends the token, and fails on a single error', async () => {
    const startShop = (failingRequest?) => {
      let received = 0;
      return startTarget((_seen, response) =>
        response.writeHead(++received === failingRequest ? 500 : 200).end('{"token": "sample-token"}'),
      );
    };
    const healthy = await startShop();
    expect(await runRecipe('smoke', healthy)).toMatchObject({ verdict: 'Passed', sent: 20 });
    expect(healthy.requests.map(({ url, headers }) => [url, headers.authorization])).toEqual(
      Array.from({ length: 10 }).flatMap(() => [
        ['/login', undefined],
        ['/products/1', 'Bearer sample-token'],
      ]),
    );
    expect(await runRecipe('smoke', await startShop(20))).toMatchObject({ verdict: 'Failed', errors: 1 });
  });

  test('creating, reading and deleting leaves the sample shop without orders', async () => {
    const url = `http://127.0.0.1:${await listen(createShop())}`;
    const result = await runRecipe('create-read-delete', { url }, { 'load.rate.holdFor': '1s' });
    expect(result).toMatchObject({ verdict: 'Passed', statuses: { 200: 40, 201: 20 } });
    expect(await (await fetch(`${url}/orders`)).json()).toEqual({ count: 0 });
  });

  const setDurations = (...seconds) =>
    Object.fromEntries(seconds.map((one, i) => [`load.rate.phases[${i}].duration`, `${one}s`]));

  test.each([
    ['passes if the target sheds load and recovers', 0, 'Passed'],
    ['fails if the target stays slow', 600, 'Failed'],
  ])('a spike test %s', async (_name, laterMs, verdict) => {
    // The phases have 40, 400 and 80 requests. The target rejects every second request in the middle of the spike.
    let received = 0;
    const target = await startTarget((_seen, response) => {
      if (++received > 90 && received <= 390 && received % 2 === 0) response.writeHead(429).end();
      else setTimeout(() => response.end(), received > 400 ? laterMs : 0);
    });
    const result = await runRecipe('spike', target, {
      ...setDurations(2, 2, 4),
      thresholds: readSpec('spike').thresholds.map((text) =>
        text.replace('every 10s', 'every 4s').replace('within 20s', 'in every 2s within 1s'),
      ),
    });
    expect(result, result.message).toMatchObject({ verdict, sent: 520, statuses: { 200: 370, 429: 150 } });
    expect(result.thresholds[1]).toMatchObject({ actual: 150 / 400, atMs: 2000, windowMs: 2000 });
    expect(result.thresholds[5].recoveredMs).toBe(laterMs === 0 ? 0 : undefined);
  });

  const shortSoak = (middleSeconds) => ({
    ...setDurations(1, 2, middleSeconds, 2),
    warmUp: '1s',
    period: '1s',
    exitConditions: readSpec('soak').exitConditions.map((text) => text.replace(/for \w+$/, 'for 2s')),
  });

  test.each([
    ['passes if the target is steady', 400, []],
    ['fails if the target gets slower', 650, ['p95 < early + 20% during late']],
  ])('a soak test %s', async (_name, lateMs, broken) => {
    let received = 0;
    const target = await startTarget((_seen, response) =>
      setTimeout(() => response.end(), ++received > 160 ? lateMs : 400),
    );
    const { criteria, sent } = await runRecipe('soak', target, shortSoak(1));
    expect(criteria.filter(({ outcome }) => outcome !== 'held').map(({ name }) => name)).toEqual(broken);
    expect([sent, countRequests(target, '/products/1')]).toEqual([275, 275]);
  });

  test('a soak test stops early when the target keeps failing', async () => {
    const failing = await startTarget(withStatus(503));
    const { verdict, criteria } = await runRecipe('soak', failing, shortSoak(60));
    expect(verdict).toBe('Failed');
    expect(criteria).toContainEqual(
      expect.objectContaining({ name: 'failed if errorRate > 5% for 2s', outcome: 'broken' }),
    );
    expect(failing.requests.length).toBeLessThan(1500);
  });

  test('a gate in CI waits for the health check, writes its reports, and exits with the verdict', async () => {
    async function runJob(status) {
      const target = await startTarget(({ url }, response) => {
        const healthStatus = target.requests.length > 1 ? 200 : 503;
        response.writeHead(url === '/healthz' ? healthStatus : status).end();
      });
      const directory = folderWith();
      const reports = ['--junit', join(directory, 'load.xml'), '--markdown', join(directory, 'load.md')];
      const { code, verdict } = await runRecipe('ci-gate', target, { 'load.rate.holdFor': '2s' }, reports);
      expect(target.paths()).toEqual(['/healthz', '/healthz', ...Array(100).fill('/products/1')]);
      expect(read(directory, 'load.md')).toContain(verdict);
      return { code, verdict, hasJunitFailure: read(directory, 'load.xml').includes('<failure') };
    }
    expect(await runJob(200)).toEqual({ code: 0, verdict: 'Passed', hasJunitFailure: false });
    expect(await runJob(500)).toEqual({ code: 1, verdict: 'Failed', hasJunitFailure: true });
  });

  test('a gate in GitOps sends no load until the version in its runKey is serving', async () => {
    const { runKey } = readSpec('gitops-gate');
    const target = await startTarget((_seen, response) =>
      response.end(JSON.stringify({ tag: target.requests.length > 1 ? runKey : 'v1.4.1' })),
    );
    const result = await runRecipe('gitops-gate', target, { 'load.rate.holdFor': '2s' });
    expect(result).toMatchObject({ verdict: 'Passed', sent: 100 });
    expect(target.paths()).toEqual(['/version', '/version', ...Array(100).fill('/')]);
  });
});

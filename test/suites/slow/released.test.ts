// Checks that the manifests, programs and stored data of each release still work. See test/released/README.md.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { describe, expect, test, vi } from 'vitest';
import { validate } from '../../../src/cli/validate.js';
import { onrush, output } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { ROOT } from '../../support/files.js';

// `validate` runs in this process, and would print each plan.
vi.mock('../../../src/runtime/print.js');

const RELEASED = join(ROOT, 'test/released');
const read = (...path) => readFileSync(join(...path), 'utf8');
const findFiles = (folder, pattern) =>
  readdirSync(folder, { recursive: true }).filter((file) => pattern.test(file));

/** The changelog's upgrade steps that a released program needs. */
const UPGRADE_STEPS = [
  // In 0.3.0, this step is needed because the baseline of this run had a different load.
  ["thresholds: ['sent > baseline + 0%']", '$&, baseline: { required: false }'],
];

/** Since 0.3.0, a local run sorts the keys of `json`, as a cluster always has. Only this recorded body is affected. */
const sortLoginBody = (line) =>
  line.replace(/^(POST \/login .* "\{)(\\"name\\":.*),(\\"id\\":\d+),(\\"at\\":.*)\}"$/, '$1$4,$3,$2}"');

function respond({ url }, response) {
  if (url === '/redirect') return response.writeHead(302, { location: '/landed' }).end();
  if (url.startsWith('/status/')) return response.writeHead(Number(url.slice(8))).end('no');
  const cookie = url === '/login' ? { 'set-cookie': 'session=1' } : {};
  response.writeHead(200, { 'content-type': 'application/json', ...cookie });
  return response.end('{"token":"t/1","id":7,"list":[1,"b"]}');
}

/** Runs a manifest against a new target on loopback. */
async function runAtTarget(manifest, args = []) {
  const target = await startTarget(respond);
  const path = /url: .?http:\/\/[^/'\s]+([^'\s]*)/.exec(readFileSync(manifest, 'utf8'))[1];
  const ended = await onrush([
    'run',
    manifest,
    '--set',
    `target.url=${target.url}${path}`,
    '--json',
    '-',
    ...args,
  ]);
  if (ended.stdout === '') throw new Error(`no result: ${ended.stderr}`);
  return { ...ended, target, result: JSON.parse(ended.stdout) };
}

/** Lists the requests in order, without the parts that differ between runs, followed by the result's counts. */
async function listRequests(manifest) {
  const { target, result, code } = await runAtTarget(manifest);
  const lines = target.requests.map(({ method, url, headers, body }) => {
    const boundary = /boundary=(.+)/.exec(headers['content-type'] ?? '')?.[1];
    const kept = Object.entries(headers).filter(([name]) => !(boundary && name === 'content-length'));
    return `${method} ${url} ${JSON.stringify(Object.fromEntries(kept.sort()))} ${JSON.stringify(body)}`
      .replaceAll(boundary ?? 'BOUNDARY', 'BOUNDARY')
      .replaceAll(`127.0.0.1:${target.port}`, 'TARGET')
      .replace(/onrush\/[\w.-]+/i, 'onrush/VERSION')
      .replace('gzip, deflate, br, zstd', 'gzip, deflate, br')
      .replace(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/, 'UUID')
      .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/, 'NOW');
  });
  const steps = result.steps.map(
    ({ scenario, name, sent, errors, bytes }) =>
      `step ${scenario}/${name}: ${sent} sent, ${errors} errors, ${bytes} bytes`,
  );
  return [...lines, ...steps.sort(), `exit ${code} ${result.reason}`];
}

test.concurrent('the released programs and scripts compile against the published types', async () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node'.split(' ');
  const sources = findFiles(RELEASED, /\.ts$/).map((file) => join(RELEASED, file));
  expect(await output(process.execPath, ['node_modules/typescript/bin/tsc', ...flags, ...sources])).toBe('');
});

describe.concurrent.each(readdirSync(RELEASED).filter((name) => /^\d/.test(name)))(
  'as in release %s,',
  (release) => {
    const folder = join(RELEASED, release);
    const readRequests = (name) =>
      read(folder, `recorded/requests-${name}.txt`).trimEnd().split('\n').map(sortLoginBody);

    test('a result that it wrote works as a baseline', async () => {
      const baseline = JSON.parse(read(folder, 'recorded/baseline.json'));
      const { code, result } = await runAtTarget(join(folder, 'runs/plain.yaml'), [
        ...['--baseline', join(folder, 'recorded/baseline.json')],
        ...['--set', 'thresholds=[p95 < baseline + 1m, sent > baseline + 10%]'],
      ]);
      expect(result.baseline).toMatchObject({ runId: baseline.runId, latencyMs: baseline.latencyMs });
      expect(result.thresholds.slice(0, 2)).toMatchObject([
        { baseline: baseline.latencyMs.p95, passed: true },
        { baseline: baseline.sent, passed: false },
      ]);
      expect(code).toBe(1);
    });

    test.each(findFiles(folder, /^(examples|manifests)\/.*\.yaml$/))('%s is valid', async (file) =>
      expect(await validate([join(folder, file)], {})).toBe(0),
    );

    test.each(findFiles(folder, /^runs\/.*\.yaml$/))('%s sends the same requests', async (file) =>
      expect(await listRequests(join(folder, file))).toEqual(readRequests(basename(file, '.yaml'))),
    );

    test('the demo sends the same requests', async () => {
      const { target } = await runAtTarget(join(folder, 'examples/demo/loadtest.yaml'), [
        ...['--set', 'workers={batchSize: 1, batchCount: 1}'],
        ...['--set', 'load={thinkTime: 0s, iterations: 100, users: {count: 1}}'],
      ]);
      const lines = target.requests.map(
        ({ method, url, body }) => `${method} ${url.replace(/\/\d+$/, '/N')} ${JSON.stringify(body)}`,
      );
      const kinds = [...new Set(lines)].sort();
      expect(kinds).toEqual(readRequests('demo'));
      expect(lines).toHaveLength(200);
    });

    test('a program that uses the whole library runs', async () => {
      const program = UPGRADE_STEPS.reduce(
        (text, [before, after]) => text.replace(before, after),
        read(folder, 'library/program.ts'),
      );
      const input = transformSync(program, { loader: 'ts' }).code;
      expect(await output(process.execPath, ['--input-type=module', '-', folder], { input })).toBe('');
    });

    test('its stored fixtures are unchanged', () => {
      const sums = read(folder, 'fixtures.sha256').trimEnd().split('\n');
      const fixtures = dirname(sums[0].split('  ')[1]);
      const formatChecksum = (file) =>
        `${createHash('sha256')
          .update(readFileSync(join(ROOT, file)))
          .digest('hex')}  ${file}`;
      expect(
        readdirSync(join(ROOT, fixtures))
          .map((name) => formatChecksum(`${fixtures}/${name}`))
          .sort(),
      ).toEqual(sums.sort());
    });
  },
);

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { onrush, runSpec } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest } from '../../support/specs.js';

const env = { K: 'hunter2-0123456789' };

/** Lists the values in a request that were made from the secret. None has a name that suggests a credential. */
function listDerived({ url, headers }) {
  const query = new URL(url, 'http://target').searchParams;
  const signatures = [headers['x-a'].replace(/.*=/, ''), headers['x-b'], headers.authorization.slice(-64)];
  return [...signatures, headers['x-c'].split('.')[2], query.get('a'), query.get('b'), query.get('c')];
}

/** Starts a target that fails every request, and quotes one of its derived values in the response. */
async function startEchoingTarget() {
  const target = await startTarget((seen, response) => {
    const derived = listDerived(seen);
    const quoted = derived.slice(target.requests.length % derived.length);
    response.writeHead(400).end(`got ${quoted.join(' and ')}`);
  });
  const spec = {
    target: {
      url: target.url,
      auth: { awsSigV4: { region: 'r', service: 's', accessKeyId: 'id', secretAccessKey: '$(env.K)' } },
      headers: { 'x-b': "$(= hex(hmacSha256(env.K, 'constant')))", 'x-run': '$(runId) $(= runId)' },
      sign: { 'x-a': "'t=1,v1=' + hex(hmacSha256(env.K, request.path))", 'x-hash': 'sha256(request.method)' },
    },
    env: [{ name: 'K', valueFrom: { secretKeyRef: { name: 'keys', key: 'k' } } }],
    load: { iterations: 200, users: { count: 10 } },
    workers: { batchSize: 2 },
    scenarios: [
      {
        name: 'signed',
        steps: [
          { set: { copy: 'env.K', id: 'uuid()', mac: 'hmacSha256(vars.copy, vars.id)' } },
          {
            path: '/?a=$(vars.mac)&b=$(= base64(vars.mac))&c=$(= sha256(env.K + vars.id))',
            headers: { 'x-c': "$(= jwt({'sub': vars.id}, env.K, 'HS256'))" },
          },
        ],
      },
    ],
  };
  const findLeaks = (text) =>
    target.requests
      .flatMap(listDerived)
      .filter((value) => text.includes(value.match(/\w{8,}/)?.[0] ?? value));
  return { ...target, spec, findLeaks };
}

test('try masks what is made from a secret even with --reveal, and shows other computed values', async () => {
  const { spec, findLeaks, requests } = await startEchoingTarget();
  const cwd = folderWith({ 'test.yaml': buildManifest(spec) });
  const { stdout } = await onrush(['try', 'test.yaml', '--reveal'], { cwd, env });
  expect(requests).toHaveLength(1);
  expect(findLeaks(stdout)).toEqual([]);
  expect(stdout).toMatch(
    /✓ set copy, id, mac\n +vars.copy = \[secret]\n +vars.id = [\da-f-]{36}\n +vars.mac = \[secret]/,
  );
  expect(stdout).toContain(`x-hash: ${createHash('sha256').update('GET').digest('hex')}`);
  expect(requests[0].headers['x-run']).toMatch(/^([\da-f]{10}) \1$/);
});

test('a run masks them in its log, its samples and its result, and all workers have the same runId', async () => {
  const { spec, findLeaks, requests } = await startEchoingTarget();
  const { cwd, stdout, stderr, result } = await runSpec(spec, { env, args: ['--results', 'log.jsonl'] });
  const log = readFileSync(join(cwd, 'log.jsonl'), 'utf8');
  expect(requests).toHaveLength(200);
  expect(result.errorSamples[0].body).toMatch(/^got \[secret]/);
  expect(log.match(/\?a=\[secret]&b=\[secret]&c=\[secret]/g)).toHaveLength(200);
  expect(findLeaks(stdout + stderr + log)).toEqual([]);
  expect(new Set(requests.map(({ headers }) => headers['x-run']))).toEqual(
    new Set([`${result.runId} ${result.runId}`]),
  );
});

test("a k6 script's requests and redirects are signed, with its cookies", async () => {
  const { url, requests } = await startTarget(({ url: path }, response) =>
    response.writeHead(path === '/a' ? 302 : 200, { location: '/b', 'set-cookie': 'sid=1' }).end(),
  );
  const script = `import http from 'k6/http'; export default () => { http.get('${url}/a'); };`;
  const sign = { 'x-signed': "request.path + request.headers.?cookie.orValue('')" };
  await runSpec({ target: { url, sign }, k6: { script: { inline: script } } });
  expect(requests.map(({ headers }) => headers['x-signed'])).toEqual(['/a', '/bsid=1']);
});

import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { condaProgram } from '../../../scripts/programs.js';
import { runSpec, start, until } from '../../environments/processes.js';
import { freePort } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';

const CREDENTIALS = { accessKey: 'onrush-test', secretKey: 'wJalrXUtnFEMI/K7MDENG+bPxRfiCY' };
const KEYS = [
  'plain.txt',
  'a b.txt',
  'a+b.txt',
  '100%.txt',
  '%41.txt',
  'žluť 日本.txt',
  "a&b=c?(d)*!'[e].txt",
];

let url;

beforeAll(async () => {
  const identities = [
    { name: 'test', credentials: [CREDENTIALS], actions: ['Admin', 'Read', 'Write', 'List'] },
  ];
  const cwd = folderWith({ 's3.json': JSON.stringify({ identities }) });
  const ports = {};
  for (const server of ['master', 'volume', 'filer', 's3'])
    for (const port of ['port', 'port.grpc']) ports[`${server}.${port}`] = await freePort();
  const flags = {
    ...ports,
    dir: cwd,
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    'master.telemetry': false,
    'master.peers': 'none',
    'master.volumeSizeLimitMB': 8,
    'volume.max': 20,
    'filer.localSocket': join(cwd, 'filer.sock'),
    s3: true,
    's3.config': 's3.json',
    's3.localSocket': join(cwd, 's3.sock'),
    's3.port.iceberg': 0,
  };
  const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`);
  start(condaProgram('seaweedfs=4.18', 'weed'), ['server', ...args], { cwd });
  url = `http://127.0.0.1:${ports['s3.port']}`;
  await until('SeaweedFS', async () => (await fetch(url)).status === 403);
}, 600_000);

const runSigned = (secret, steps, fields = {}) =>
  runSpec(
    {
      target: {
        url,
        auth: {
          awsSigV4: {
            region: 'us-east-1',
            service: 's3',
            accessKeyId: CREDENTIALS.accessKey,
            secretAccessKey: '$(env.SECRET)',
          },
        },
      },
      env: [{ name: 'SECRET', valueFrom: { secretKeyRef: { name: 's3', key: 'secret' } } }],
      load: { iterations: 1, users: { count: 1 } },
      scenarios: [{ name: 'objects', steps }],
      ...fields,
    },
    { env: { SECRET: secret }, files: { 'photo.bin': Buffer.from([0, 255, 128, 10]) } },
  );

test('an S3 server accepts signed requests that create, read, list and delete objects', async () => {
  const forEachKey = { forEach: JSON.stringify(KEYS), as: 'key', path: '/bucket/dir/$(vars.key)' };
  const list = (name, keys) => ({
    name,
    path: '/bucket?list-type=2&prefix=dir/&delimiter=no+such text&max-keys=20',
    capture: { keys: { xpath: '//Contents/Key', pick: 'all' } },
    checks: [
      {
        name,
        that: `size(vars.keys) == ${keys.length} && ${JSON.stringify(keys)}.all(k, 'dir/' + k in vars.keys)`,
      },
    ],
  });
  const { code, result } = await runSigned(CREDENTIALS.secretKey, [
    { method: 'PUT', path: '/bucket' },
    { ...forEachKey, method: 'PUT', headers: { 'x-amz-meta-note': 'two  spaces' }, body: 'I am $(vars.key)' },
    { ...forEachKey, expect: { that: "response.text == 'I am ' + vars.key" } },
    { name: 'literal key', path: '/bucket/dir/a+b.txt', expect: { bodyContains: 'I am a+b.txt' } },
    { name: 'literal percent', path: '/bucket/dir/100%.txt', expect: { bodyContains: 'I am 100%.txt' } },
    { name: 'literal space', path: '/bucket/dir/žluť 日本.txt', expect: { bodyContains: 'I am žluť' } },
    { method: 'PUT', path: '/bucket/photo', bodyFile: { path: 'photo.bin' } },
    { method: 'HEAD', path: '/bucket/photo', expect: { headers: { 'content-length': '4' } } },
    { path: '/bucket?location' },
    list('every key is listed', KEYS),
    { ...forEachKey, method: 'DELETE', expect: { status: [204] } },
    list('no key is left', []),
  ]);
  expect(result.errorSamples).toEqual([]);
  expect(result.sent).toBe(3 * KEYS.length + 9);
  expect(result.criteria.filter(({ outcome }) => outcome !== 'held')).toEqual([]);
  expect(code).toBe(0);
});

test('an S3 server rejects a wrong secret', async () => {
  const { code, result } = await runSigned('not-the-secret-key', [{ method: 'PUT', path: '/other' }]);
  expect(result.errorsByKind).toEqual({ http_403: 1 });
  expect(result.errorSamples[0].body).toContain('SignatureDoesNotMatch');
  expect(code).toBe(1);
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { onrush } from '../../environments/processes.js';
import { startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { buildManifest } from '../../support/specs.js';
import { text } from '../../support/stored.js';

const BRIEF = ['--rate', '5', '--for', '1s', '--set', 'workers.batchSize=1'];

describe.concurrent('`onrush run URL`', () => {
  test('sends the request that its flags describe, and judges the run by its thresholds', async () => {
    const { url, requests } = await startTarget();
    const { code, stdout } = await onrush([
      ...[
        'run',
        `${url}/items/$(randomInt 7 7)?a=1#top`,
        ...BRIEF,
        '--threshold',
        'sent > 5',
        '--markdown',
        '-',
      ],
      ...['-X', 'put', '-H', 'X-Tag: a', '-H', 'x-tag:b', '-d', '{"id": $(iteration)}'],
    ]);
    expect(requests).toHaveLength(5);
    expect(requests[0]).toMatchObject({
      ...{ method: 'PUT', url: '/items/7?a=1', body: '{"id": 0}' },
      headers: { 'x-tag': 'a, b', 'content-type': 'application/json' },
    });
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/^### ❌ [^]*\| ✗ \| sent > 5 \| sent was 5; wanted > 5 \|/),
    ]);
  });

  test.each([
    [['-d', 'a=1', '-d', 'b=2'], 'a=1&b=2', 'application/x-www-form-urlencoded'],
    [['-d', '@a.json'], '[1]\n', 'application/json'],
  ])('with --users and %j posts as curl would', async (flags, body, type) => {
    const { url, requests } = await startTarget();
    const cwd = folderWith({ 'a.json': '[1]\n' });
    const { stdout } = await onrush(['run', url, '--users', '3', '--for', '1s', ...flags], { cwd });
    expect(stdout).toContain('3 users for 1s, think time 1s');
    expect(requests[0]).toMatchObject({ method: 'POST', url: '/', body, headers: { 'content-type': type } });
  });

  test('masks the credentials that it was given, although the target echoes them', async () => {
    const { url, requests } = await startTarget((seen, response) =>
      response.writeHead(401).end(`${seen.url} ${seen.headers.authorization} ${seen.headers['x-api-key']}`),
    );
    const cwd = folderWith();
    const outputs = ['--json', 'r.json', '--markdown', 'r.md', '--results', 'r.csv'];
    const { stdout } = await onrush(
      [
        'run',
        `${url.replace('//', '//ann:hunter22@')}/?token=s3cr3t-one`,
        '-H',
        'X-Api-Key: s3cr3t-two',
        ...BRIEF,
        ...outputs,
      ],
      { cwd },
    );
    const basic = btoa('ann:hunter22');
    expect(requests[0]).toMatchObject({
      url: '/?token=s3cr3t-one',
      headers: { authorization: `Basic ${basic}`, 'x-api-key': 's3cr3t-two' },
    });
    expect(stdout).toContain('/?token=[secret] Basic [secret] [secret]');
    expect(
      [stdout, ...readdirSync(cwd).map((file) => readFileSync(join(cwd, file), 'utf8'))].join(),
    ).not.toMatch(new RegExp(`s3cr3t|hunter22|${basic}`));
  });
});

describe.concurrent('a mistake is reported in one line, and sends nothing:', async () => {
  const { url, port, requests } = await startTarget();
  const cwd = folderWith({
    'test.yaml': buildManifest({ target: { url }, load: { iterations: 1, users: { count: 1 } } }),
    'old.json': text('result.json'),
    'later.json': '{"format": 99}',
  });

  test.each([
    [['run', url, '--for', '5'], '--for: write a duration with its unit'],
    [['run', url, '-H', 'nothing'], '--header number 1 is not a name and a value'],
    [['run', `127.0.0.1:${port}`], 'begin it with http://'],
    [['run', 'test.yaml', '--rate', '5'], '--rate requires a URL'],
    [['try', url], 'takes a manifest'],
    [['compare', 'old.json'], 'old.json is only one result'],
    [['compare', 'old.json', 'test.yaml'], 'test.yaml: it is not a result'],
    [['compare', 'old.json', 'later.json'], 'later.json: it was written by a later release'],
    [['compare', 'old.json', 'old.json', '--json', 'old.json'], 'it is also an input'],
  ])('%j', async (args, cause) => {
    const { code, stderr } = await onrush(args, { cwd });
    expect([code, stderr.trimEnd().split('\n'), requests]).toEqual([2, [expect.stringContaining(cause)], []]);
  });
});

test.each([
  [{}, /^error: boom\nThis error is unexpected\..*\n$/],
  [{ ONRUSH_DEBUG: '1' }, /^error: Error: boom\n {4}at /],
])('with %j, an uncaught exception prints %s', async (env, printed) => {
  const fault = 'process.stdout.write = () => process.nextTick(() => { throw new Error("boom") })';
  const NODE_OPTIONS = `--import data:text/javascript,${encodeURIComponent(fault)}`;
  expect(await onrush(['--version'], { env: { ...env, NODE_OPTIONS } })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(printed),
  });
});

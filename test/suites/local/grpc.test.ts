import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http2';
import { join } from 'node:path';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import descriptor from 'protobufjs/ext/descriptor.js';
import { describe, expect, test } from 'vitest';
import { PROTOS, startGrpcJs } from '../../environments/grpc.js';
import { onrush, runForResult, sleep } from '../../environments/processes.js';
import { freePort, listen, startTarget } from '../../environments/target.js';
import { folderWith } from '../../support/files.js';
import { call, callOnce, describeUsersService, KEEP_JSON, WITH_PROTOS } from '../../support/grpc-suite.js';
import { buildManifest } from '../../support/specs.js';

const server = await startGrpcJs();
const { url } = server;
const ONCE = { iterations: 1, users: { count: 1 } };
const specWith = (target, ...steps) => ({ target, load: ONCE, scenarios: [{ name: 's', steps }] });

describeUsersService('grpc-js', server);

describe('reflection', () => {
  test('falls back to v1alpha, and reports an error if the server does not support reflection', async () => {
    expect(
      (await callOnce({ url: (await startGrpcJs({ reflection: ['v1alpha'] })).url }, [call('Get')])).failures,
    ).toEqual([]);
    const result = await runForResult(
      specWith({ url: (await startGrpcJs({ reflection: [] })).url }, call('Get')),
    );
    expect(result).toMatchObject({
      verdict: 'Error',
      sent: 0,
      message: expect.stringMatching(/does not support reflection.*target.grpc.protos/),
    });
  });

  test("sends the target's headers, the step's headers, or an OAuth2 token", async () => {
    const guarded = await startGrpcJs({ token: 'Bearer sesame' });
    const headers = { authorization: 'Bearer sesame' };
    const issuer = await startTarget((_seen, response) =>
      response.end('{"access_token":"sesame","token_type":"Bearer"}'),
    );
    const auth = { oauth2: { tokenUrl: issuer.url, clientId: 'a', clientSecret: 'b' } };
    for (const [target, step] of [[{ headers }], [{}, { headers }], [{ auth }]])
      expect((await callOnce({ url: guarded.url, ...target }, [call('Get', {}, step)])).failures).toEqual([]);
    expect(guarded.calls.length).toBe(3);
    await expect(callOnce({ url: guarded.url }, [call('Get')])).rejects.toThrow(
      /UNAUTHENTICATED.*target.headers/,
    );
  });

  test('waits for startWhen, in every worker', async () => {
    const port = await freePort();
    let late;
    const ready = await startTarget(async (_seen, response) => {
      await (late ??= sleep(1000).then(() => startGrpcJs({ port })));
      response.end();
    });
    const spec = {
      ...specWith({ url: `http://127.0.0.1:${port}` }, call('Get')),
      startWhen: { url: ready.url },
    };
    const result = await runForResult({
      ...spec,
      workers: { batchSize: 2 },
      load: { iterations: 10, users: { count: 2 } },
    });
    expect([result.verdict, (await late).calls.length]).toEqual(['Passed', 10]);
  });
});

describe('a schema', () => {
  test('is packed with its imports, and validate checks messages against it', async () => {
    const target = { url, grpc: { protos: [{ path: 'api/shop/v1/users.proto' }] } };
    const cwd = folderWith({
      'good.yaml': buildManifest(
        specWith(target, call('Get', { id: 7 }, { expect: { bodyContains: 'user 7' } })),
      ),
      'bad.yaml': buildManifest(specWith(target, call('Get', { idd: 7 }))),
    });
    cpSync(PROTOS, join(cwd, 'api'), { recursive: true });
    const elsewhere = folderWith({ 'packed.yaml': (await onrush(['render', 'good.yaml'], { cwd })).stdout });
    const { code, stdout } = await onrush(['try', 'packed.yaml'], { cwd: elsewhere });
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/> \{"id":7\}[^]*< OK[^]*< \{"id":"7","name":"user 7"\}/),
    ]);
    expect((await onrush(['validate', 'bad.yaml'], { cwd })).stderr).toMatch(
      /bad.yaml:\d+.*steps\[0\].grpc.*no field "idd". Did you mean "id"/,
    );
  });

  test('may be a descriptor set', async () => {
    const { fileDescriptorProtos } = loadSync('shop/v1/users.proto', { includeDirs: [PROTOS] })[
      'shop.v1.User'
    ];
    const file = fileDescriptorProtos.map((bytes) => descriptor.FileDescriptorProto.decode(bytes));
    const path = join(
      folderWith({ 'a.pb': Buffer.from(descriptor.FileDescriptorSet.encode({ file }).finish()) }),
      'a.pb',
    );
    const { vars } = await callOnce({ url, grpc: { protos: [{ path }] } }, [
      call('Get', { id: 1 }, KEEP_JSON),
    ]);
    expect(vars.json).toEqual({ id: '1', name: 'user 1' });
  });

  test.each([
    [
      readFileSync(join(PROTOS, 'shop/v1/users.proto'), 'utf8').replace('shop/v1/types', 'gone'),
      /no such.*User.*not found: gone.proto/,
    ],
    [
      'syntax = "proto3";\nmessage A {\n  int32 a 1;\n}',
      /protos: inline is not a valid .proto file: .*line 3/,
    ],
    ['\n\x12\x01', /not a complete descriptor set/],
  ])('that is broken is rejected with the cause: %#', (inline, message) =>
    expect(callOnce({ url, grpc: { protos: [{ inline }] } }, [call('Get')])).rejects.toThrow(message),
  );

  test('includes default values with emitDefaults', async () => {
    const { vars } = await callOnce({ url, grpc: { emitDefaults: true } }, [
      call('Echo', { friend: {} }, KEEP_JSON),
    ]);
    expect(vars.json).toEqual({
      ...{
        signedId: '0',
        unsignedId: '0',
        change: 0,
        price: 0,
        inStock: false,
        blob: '',
        tier: 'TIER_UNSPECIFIED',
      },
      ...{ codes: [], users: {}, friend: { id: '0', name: '', photo: '' } },
    });
  });
});

const GRPC = { 'content-type': 'application/grpc' };
const hex = (text) => Buffer.from(text, 'hex');
test.each([
  [
    'a web page',
    { 'content-type': 'text/html' },
    'hello',
    undefined,
    'grpc_UNKNOWN: UNKNOWN: the response is not gRPC, but HTTP 200',
  ],
  ["a proxy's 503", { ':status': 503 }, '', undefined, 'grpc_UNAVAILABLE'],
  [
    'no trailers',
    GRPC,
    hex('0000000000'),
    undefined,
    'grpc_INTERNAL: INTERNAL: the response ended without a grpc-status',
  ],
  ['no message', GRPC, '', '0', 'has 0 messages'],
  ['two messages', GRPC, hex('00000000000000000000'), '0', 'has 2 messages'],
  ['half a message', GRPC, hex('000000000208'), '0', 'ended in the middle of a message'],
  [
    'a message of another type',
    GRPC,
    hex('000000000212ff'),
    '0',
    'protocol: could not decode a message as shop.v1.User',
  ],
  [
    'a message of 4 GiB',
    GRPC,
    hex('00ffffffff'),
    '0',
    'body: a message of 4,294,967,295 bytes is over the limit',
  ],
  ['a status that gRPC does not define', GRPC, '', '99', 'grpc_UNKNOWN: UNKNOWN: grpc-status 99'],
])('%s is a failure', async (_what, head, body, status, failure) => {
  const odd = createServer().on('stream', (stream) => {
    stream
      .on('error', () => undefined)
      .resume()
      .respond(head, { waitForTrailers: status !== undefined });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': status })).end(body);
  });
  const { failures } = await callOnce({ url: `http://127.0.0.1:${await listen(odd)}`, ...WITH_PROTOS }, [
    call('Get', {}, KEEP_JSON),
  ]);
  expect(failures).toEqual([expect.stringContaining(failure)]);
});

test("a call to a server other than the target uses TLS, sends the login's cookies, and obeys the allowed hosts", async () => {
  const cwd = folderWith();
  const flags =
    '-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', ['req', ...flags.split(' ')], { cwd, stdio: 'ignore' });
  const pair = { private_key: readFileSync(join(cwd, 'key')), cert_chain: readFileSync(join(cwd, 'cert')) };
  const secure = await startGrpcJs({ credentials: grpc.ServerCredentials.createSsl(null, [pair]) });
  const site = await startTarget((_seen, response) => response.setHeader('set-cookie', 'id=1').end());
  const steps = [{ path: '/login' }, { grpc: { method: 'shop.v1.Users/Get', url: secure.url } }];
  const target = { url: site.url, headers: { 'x-own': 'a' }, ...WITH_PROTOS };
  expect((await callOnce({ ...target, tls: { ca: { path: join(cwd, 'cert') } } }, steps)).failures).toEqual(
    [],
  );
  expect(secure.calls.map(({ metadata }) => [metadata.cookie, metadata['x-own']])).toEqual([
    ['id=1', undefined],
  ]);
  expect((await callOnce(target, steps)).failures[0]).toMatch(/^tls/);
  const hosts = { allowedHosts: ['shop.example'], allowLinkLocal: false };
  expect((await callOnce(target, steps.slice(1), { hosts })).failures[0]).toMatch(/^blocked/);
});

test('a script makes calls with the `grpc` function of its context', async () => {
  const got = [];
  const { failures, latencies } = await callOnce({ url }, async ({ grpc: users }) => {
    const one = await users('shop.v1.Users/Get', { id: 2n ** 60n }, { headers: { 'x-tag': 'a' } });
    const some = await users(
      'shop.v1.Users/List',
      { count: 9 },
      { receive: { until: ({ json }) => json.id === '2' } },
    );
    const sum = await users('shop.v1.Users/Add', [{ id: 1 }, new Map([['id', 2]])]);
    await expect(users('shop.v1.Users/Get', Promise.resolve({ id: 1 }))).rejects.toThrow('await it');
    const missing = await users('shop.v1.Users/Get', { status: 5 });
    got.push(
      one.json().id,
      one.headers['x-tag'],
      some.messages.length,
      sum.json().id,
      missing.ok,
      missing.grpcStatus,
    );
    got.push(await users('shop.v1.Users/Get', { di: 1 }).catch(({ message }) => message));
  });
  expect(got).toEqual([
    String(2n ** 60n),
    'a',
    2,
    '3',
    false,
    'NOT_FOUND',
    expect.stringContaining('Did you mean "id"?'),
  ]);
  expect([latencies.length, failures]).toEqual([4, [expect.stringMatching(/^grpc_NOT_FOUND/)]]);
});

import { createServer } from 'node:http2';
import { connect, createServer as createTcpServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { listen } from '../../../../environments/target.js';
import { call, callOnce, WITH_PROTOS } from '../../../../support/grpc-suite.js';

const GRPC = { 'content-type': 'application/grpc' };
const EMPTY = Buffer.from('0000000000', 'hex');
const DAMAGED = Buffer.from('000000000212ff', 'hex');
const listenAndGetUrl = async (server) => `http://127.0.0.1:${await listen(server)}`;
const createStreamServer = (onStream) =>
  createServer().on('stream', (stream) => onStream(stream.on('error', () => undefined).resume()));
const replying = (body) => (stream) => {
  stream.respond(GRPC, { waitForTrailers: true });
  stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' })).end(body);
};
const listening = (timeout, method = 'List') => call(method, {}, { timeout, receive: { for: '50ms' } });

describe.concurrent.each(['auto', 'undici'])('with transport: %s, receive.for', (transport) => {
  const getFailureKinds = async (url, steps) =>
    (await callOnce({ url, transport, ...WITH_PROTOS }, steps)).failures.map((text) => text.split(':')[0]);

  test('times out on a port that never responds, in a step and in a script', async () => {
    const url = await listenAndGetUrl(createTcpServer((socket) => socket.resume()));
    const script = ({ grpc }) => grpc('shop.v1.Users/List', {}, { timeout: 200, receive: { for: 50 } });
    expect(
      await Promise.all([getFailureKinds(url, [listening('200ms')]), getFailureKinds(url, script)]),
    ).toEqual([['timeout'], ['timeout']]);
  });

  test('times out on a connection that worked, and then froze', async () => {
    let frozen = false;
    const server = createStreamServer(replying(EMPTY));
    const port = await listen(server);
    const proxy = createTcpServer((client) => {
      const upstream = connect(port, '127.0.0.1').on('error', () => undefined);
      upstream.pipe(client);
      client.on('data', (bytes) => frozen || upstream.write(bytes));
    });
    const script = async ({ grpc }) => {
      await grpc('shop.v1.Users/Get', {});
      frozen = true;
      await grpc('shop.v1.Users/List', {}, { timeout: 200, receive: { for: 50 } });
    };
    expect(await getFailureKinds(await listenAndGetUrl(proxy), script)).toEqual(['timeout']);
  });

  test('passes on quiet streams that have no headers yet, whether sequential or concurrent', async () => {
    const script = async ({ grpc }) => {
      const quiet = () => grpc('shop.v1.Users/List', {}, { receive: { for: 20 } });
      await quiet();
      await Promise.all(Array.from({ length: 30 }, quiet));
    };
    expect(await getFailureKinds(await listenAndGetUrl(createStreamServer(() => undefined)), script)).toEqual(
      [],
    );
  });

  test('still fails if a unary response is missing', async () => {
    const url = await listenAndGetUrl(createStreamServer((stream) => stream.respond(GRPC)));
    expect(await getFailureKinds(url, [listening('200ms', 'Get')])).toEqual(['timeout']);
  });

  test('still fails if the response is not gRPC', async () => {
    const url = await listenAndGetUrl(createStreamServer((stream) => stream.respond({ ':status': 503 })));
    const step = call('List', {}, { receive: { for: '2s' } });
    expect(await getFailureKinds(url, [step])).toEqual(['grpc_UNAVAILABLE']);
  });
});

test.each([
  ['Get', DAMAGED],
  ['List', Buffer.concat([DAMAGED, EMPTY])],
])('a damaged message fails a call to %s, even if nothing reads the message', async (method, body) => {
  const url = await listenAndGetUrl(createStreamServer(replying(body)));
  expect((await callOnce({ url, ...WITH_PROTOS }, [call(method)])).failures).toEqual([
    expect.stringMatching(/^protocol/),
  ]);
});

test('a condition that returns a promise fails the stream with the error kind "expression"', async () => {
  const url = await listenAndGetUrl(createStreamServer(replying(EMPTY)));
  const script = ({ grpc }) =>
    grpc('shop.v1.Users/List', {}, { receive: { failOn: () => Promise.resolve(false) } });
  expect((await callOnce({ url, ...WITH_PROTOS }, script)).failures).toEqual([
    expect.stringMatching(/^expression/),
  ]);
});

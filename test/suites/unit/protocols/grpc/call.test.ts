import { createServer } from 'node:http2';
import { connect, createServer as createTcpServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { listen } from '../../../../environments/target.js';
import { call, callOnce, WITH_PROTOS } from '../../../../support/grpc-suite.js';

const GRPC = { 'content-type': 'application/grpc' };
const EMPTY = Buffer.from('0000000000', 'hex');
const DAMAGED = Buffer.from('000000000212ff', 'hex');
const urlOf = async (server) => `http://127.0.0.1:${await listen(server)}`;
const serverOf = (onStream) =>
  createServer().on('stream', (stream) => onStream(stream.on('error', () => undefined).resume()));
const replying = (body) => (stream) => {
  stream.respond(GRPC, { waitForTrailers: true });
  stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' })).end(body);
};
const listening = (timeout, method = 'List') => call(method, {}, { timeout, receive: { for: '50ms' } });

describe.concurrent.each(['auto', 'undici'])('with transport: %s, receive.for', (transport) => {
  const kindsOf = async (url, steps) =>
    (await callOnce({ url, transport, ...WITH_PROTOS }, steps)).failures.map((text) => text.split(':')[0]);

  test('times out on a port that never responds, in a step and in a script', async () => {
    const url = await urlOf(createTcpServer((socket) => socket.resume()));
    const script = ({ grpc }) => grpc('shop.v1.Users/List', {}, { timeout: 200, receive: { for: 50 } });
    expect(await Promise.all([kindsOf(url, [listening('200ms')]), kindsOf(url, script)])).toEqual([
      ['timeout'],
      ['timeout'],
    ]);
  });

  test('times out on a connection that worked, and then froze', async () => {
    let frozen = false;
    const server = serverOf(replying(EMPTY));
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
    expect(await kindsOf(await urlOf(proxy), script)).toEqual(['timeout']);
  });

  test('passes on quiet streams that have no headers yet, in a row and at once', async () => {
    const script = async ({ grpc }) => {
      const quiet = () => grpc('shop.v1.Users/List', {}, { receive: { for: 20 } });
      await quiet();
      await Promise.all(Array.from({ length: 30 }, quiet));
    };
    expect(await kindsOf(await urlOf(serverOf(() => undefined)), script)).toEqual([]);
  });

  test('does not excuse a missing unary response', async () => {
    const url = await urlOf(serverOf((stream) => stream.respond(GRPC)));
    expect(await kindsOf(url, [listening('200ms', 'Get')])).toEqual(['timeout']);
  });

  test('does not excuse a response that is not gRPC', async () => {
    const url = await urlOf(serverOf((stream) => stream.respond({ ':status': 503 })));
    const step = call('List', {}, { receive: { for: '2s' } });
    expect(await kindsOf(url, [step])).toEqual(['grpc_UNAVAILABLE']);
  });
});

test.each([
  ['Get', DAMAGED],
  ['List', Buffer.concat([DAMAGED, EMPTY])],
])('a damaged message fails %s, though nothing reads it', async (method, body) => {
  const url = await urlOf(serverOf(replying(body)));
  expect((await callOnce({ url, ...WITH_PROTOS }, [call(method)])).failures).toEqual([
    expect.stringMatching(/^protocol/),
  ]);
});

test('a condition that fails ends a stream as kind expression', async () => {
  const url = await urlOf(serverOf(replying(EMPTY)));
  const script = ({ grpc }) =>
    grpc('shop.v1.Users/List', {}, { receive: { failOn: () => Promise.resolve(false) } });
  expect((await callOnce({ url, ...WITH_PROTOS }, script)).failures).toEqual([
    expect.stringMatching(/^expression/),
  ]);
});

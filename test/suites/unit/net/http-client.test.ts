import { createSecureServer, createServer as createHttp2Server } from 'node:http2';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { DEFAULT_HOST_POLICY } from '../../../../src/api/grammar/hosts.js';
import { LIMITS } from '../../../../src/api/limits.js';
import { createDialer } from '../../../../src/engine/templates/dialer.js';
import { parseAddress } from '../../../../src/net/address.js';
import { Dialer } from '../../../../src/net/dialer.js';
import { HostGuard } from '../../../../src/net/host-guard.js';
import { HttpClient } from '../../../../src/net/http-client.js';
import { Resolver } from '../../../../src/net/resolver.js';
import { startTarget } from '../../../environments/target.js';
import { startTunnelProxy } from '../../../environments/wire.js';
import { SERVER_PAIR } from '../../../support/kubeconfig.js';

function post(url, { target = {}, signal = undefined, ...options } = {}) {
  const dialer = createDialer(target, { env: {} }, DEFAULT_HOST_POLICY);
  const client = new HttpClient({ dialer, headers: { 'x-key': 'k' }, timeoutMs: 20_000, ...options });
  return client.postForm(parseAddress(url), new URLSearchParams({ a: 'b c' }), { signal });
}

test('a form is sent with the headers and the credentials of the URL, and the response is decoded', async () => {
  const headers = {
    'content-encoding': 'gzip',
    'content-type': 'text/plain; charset=latin1',
    location: '/next',
  };
  const { url, requests } = await startTarget((_seen, response) =>
    response.writeHead(302, headers).end(gzipSync(Buffer.from('é', 'latin1'))),
  );
  const { status, header, text } = await post(`${url.replace('//', '//ann:word@')}/p?q=1`);
  expect([status, header('location'), text]).toEqual([302, '/next', 'é']);
  expect(requests).toMatchObject([
    {
      method: 'POST',
      url: '/p?q=1',
      body: 'a=b+c',
      headers: {
        'x-key': 'k',
        authorization: `Basic ${btoa('ann:word')}`,
        'accept-encoding': expect.stringContaining('gzip'),
      },
    },
  ]);
});

test.each([
  ['by prior knowledge', 'http', false],
  ['by prior knowledge through a proxy', 'http', true],
  ['by ALPN', 'https', false],
  ['by ALPN through a proxy', 'https', true],
])('HTTP/2 is used %s', async (_how, scheme, proxied) => {
  const create = scheme === 'http' ? createHttp2Server : (handle) => createSecureServer(SERVER_PAIR, handle);
  const { port, requests } = await startTarget(undefined, { create });
  const target = { tls: { insecureSkipVerify: true }, proxy: proxied ? await startTunnelProxy() : undefined };
  expect((await post(`${scheme}://127.0.0.1:${port}`, { target, http2: true })).text).toBe('ok');
  expect(requests).toMatchObject([{ httpVersion: '2.0', body: 'a=b+c' }]);
});

test.each([100, 407])('a %d in response to CONNECT opens no tunnel', async (status) => {
  const { url, requests } = await startTarget();
  const proxy = { ...(await startTunnelProxy(`HTTP/1.1 ${status} X\r\n\r\n`)), headers: { 'x-team': 'a' } };
  await expect(post(url, { target: { proxy } })).rejects.toMatchObject({ kind: 'proxy' });
  expect(requests).toEqual([]);
});

test.each([
  ['reset', 'a closed connection', ({ socket }) => socket.destroy()],
  ['reset', 'half a body', ({ socket }) => socket.end('HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhi')],
  ['protocol', 'garbage', ({ socket }) => socket.write('SSH-2.0\r\n')],
  ['body', 'a large body', (_seen, response) => response.end(Buffer.alloc(LIMITS.keptBodyBytes + 1))],
  ['body', 'damaged gzip', (_seen, response) => response.setHeader('content-encoding', 'gzip').end('no')],
])('the error kind is %s for %s, and the request is sent once', async (kind, _what, respond) => {
  const { url, requests } = await startTarget(respond);
  await expect(post(url)).rejects.toMatchObject({ name: 'FailureError', kind });
  expect(requests).toHaveLength(1);
});

test('a request whose HTTP/2 connection is lost is not sent again', async () => {
  const sessions = [];
  const create = (handle) => createHttp2Server(handle).on('session', (session) => sessions.push(session));
  const { url, requests } = await startTarget(() => sessions.pop().destroy(), { create });
  await expect(post(url, { http2: true })).rejects.toMatchObject({ kind: 'reset' });
  expect(requests).toHaveLength(1);
});

test('the signal interrupts a request, and closes its connection', async () => {
  const controller = new AbortController();
  const { url, requests } = await startTarget(() => controller.abort());
  await expect(post(url, { signal: controller.signal })).rejects.toMatchObject({ kind: 'interrupted' });
  await vi.waitFor(() => expect(requests[0].socket.destroyed).toBe(true), 20_000);
  await expect(post(url, { signal: controller.signal })).rejects.toMatchObject({ kind: 'interrupted' });
  expect(requests).toHaveLength(1);
});

test('the timeout covers a body that never ends', async () => {
  const { url } = await startTarget((_seen, response) => response.write('a'));
  await expect(post(url, { timeoutMs: 50 })).rejects.toMatchObject({ kind: 'timeout' });
});

test('the timeout covers a DNS lookup that never ends', async () => {
  const resolver = new Resolver(() => new Promise(() => undefined));
  const dialer = new Dialer({ guard: new HostGuard(DEFAULT_HOST_POLICY), resolver });
  await expect(post('http://shop.test', { dialer, timeoutMs: 1 })).rejects.toMatchObject({
    kind: 'timeout',
    message: 'no connection was made within 1ms',
  });
});

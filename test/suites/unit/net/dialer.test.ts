import { createSecureServer } from 'node:http2';
import { connect } from 'node:net';
import { describe, expect, test } from 'vitest';
import { listen, startTarget } from '../../../environments/target.js';
import { call, callOnce, WITH_PROTOS } from '../../../support/grpc-suite.js';
import { SERVER_PAIR } from '../../../support/kubeconfig.js';
import { iterateOnce } from '../../../support/once.js';

test('proxy.headers are sent with CONNECT, even for a plain HTTP request, and never to the target', async () => {
  const proxy = await startTarget();
  const connects = [];
  proxy.server.on('connect', ({ url, headers }, client) => {
    connects.push(headers);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client.pipe(connect(Number(url.split(':')[1]), '127.0.0.1').on('error', () => undefined)).pipe(client);
  });
  const url = proxy.url.replace('//', '//u:p@');
  const { requests } = await iterateOnce({
    env: { KEY: 'k\r\nx: 1' },
    target: { proxy: { url, noProxy: '', headers: { 'X-Key': '$(env.KEY)' } } },
  });
  expect(connects).toMatchObject([{ 'x-key': 'k%0D%0Ax: 1', 'proxy-authorization': `Basic ${btoa('u:p')}` }]);
  expect(requests.map(({ headers }) => headers['x-key'] ?? headers['proxy-authorization'])).toEqual([
    undefined,
  ]);
  expect(proxy.requests).toEqual([]);
});

test('Proxy-Authorization alone needs no tunnel', async () => {
  const { url, requests } = await startTarget();
  await iterateOnce({
    target: { proxy: { url, noProxy: '', headers: { 'Proxy-Authorization': 'Bearer t' } } },
  });
  expect(requests).toMatchObject([{ headers: { 'proxy-authorization': 'Bearer t' } }]);
});

describe.each(['TLSv1.2', 'TLSv1.3'])('a server that requires a client certificate in %s', (maxVersion) => {
  test.each([
    ['HTTP/1.1', {}, { path: '/' }],
    ['HTTP/2', { http2: true }, { path: '/' }],
    ['gRPC', WITH_PROTOS, call('Get')],
    ['WebSocket', {}, { websocket: { connect: '/' } }],
  ])('fails %s with a message that names the field', async (_protocol, target, step) => {
    const port = await listen(
      createSecureServer({ ...SERVER_PAIR, allowHTTP1: true, requestCert: true, maxVersion }),
    );
    const url = `https://127.0.0.1:${port}`;
    expect((await callOnce({ url, tls: { insecureSkipVerify: true }, ...target }, [step])).failures).toEqual([
      expect.stringMatching(/^tls: .*requires a client certificate.*target\.tls\.cert/),
    ]);
  });
});

import { once } from 'node:events';
import { createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { afterAll, describe, expect, test } from 'vitest';
import { parseAddress } from '../../../../../../src/net/address.js';
import { Session } from '../../../../../../src/protocols/http/session/session.js';
import { listen } from '../../../../../environments/target.js';
import { createTestNetwork } from '../../../../../environments/wire.js';
import { SERVER_PAIR } from '../../../../../support/kubeconfig.js';

/** The server has its own thread, so it can respond while the test is blocked. It returns the client's port. */
const server = new Worker(
  `const { parentPort, workerData } = require('node:worker_threads');
  const server = require('node:https')
    .createServer(workerData, (request, response) =>
      request.resume().on('end', () => response.end(String(request.socket.remotePort))))
    .listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));`,
  { eval: true, workerData: SERVER_PAIR },
);
const [securePort] = await once(server, 'message');
afterAll(() => server.terminate());

const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

describe.each(['auto', 'undici'])('with transport: %s', (transport) => {
  async function poster(url) {
    const target = { transport, tls: { insecureSkipVerify: true } };
    const session = new Session(await createTestNetwork(target));
    const address = parseAddress(url);
    const request = { ...address, method: 'POST', headers: { host: address.origin.host } };
    const post = (bytes) =>
      session.send({ ...request, body: Buffer.alloc(bytes) }, { timeoutMs: 30_000, keepBody: true });
    return { session, post };
  }

  test.each([10, 30_000])(
    'a connection is reused when the response to a body of %d bytes is read before TLS has confirmed the write',
    async (bytes) => {
      const { session, post } = await poster(`https://127.0.0.1:${securePort}`);
      const ports = [];
      while (ports.length < 4) {
        await nextTurn();
        const exchange = post(bytes);
        queueMicrotask(() => block(50));
        ports.push((await exchange).text());
      }
      session.close();
      expect(ports).toEqual(new Array(4).fill(expect.stringMatching(/^\d+$/)));
      expect(new Set(ports).size).toBe(1);
    },
  );

  test('a connection is not reused when the server responds without reading all of a long request body', async () => {
    const sockets = [];
    const port = await listen(
      createServer((socket) => {
        sockets.push(socket.on('error', () => undefined));
        socket.once('data', () => socket.pause().write('HTTP/1.1 413 \r\ncontent-length: 0\r\n\r\n'));
      }),
    );
    const { session, post } = await poster(`http://127.0.0.1:${port}`);
    const statuses = [(await post(2 ** 25)).status, (await post(2 ** 25)).status];
    session.close();
    expect([statuses, sockets.length]).toEqual([[413, 413], 2]);
  });
});

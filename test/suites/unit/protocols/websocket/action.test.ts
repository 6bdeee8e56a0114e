import { createHash } from 'node:crypto';
import { createServer as createSecureServer } from 'node:https';
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../../../../src/api/limits.js';
import { sleep, until } from '../../../../environments/processes.js';
import { echo, startSockets, createUser, visit } from '../../../../environments/streams.js';
import { freePort, startTarget } from '../../../../environments/target.js';
import { startTunnelProxy } from '../../../../environments/wire.js';
import { SERVER_PAIR } from '../../../../support/kubeconfig.js';
import { respondWith } from '../../../../support/once.js';

const join = { name: 'join', websocket: { connect: '/chat' } };
const say = (text, more = {}) => ({
  name: 'say',
  websocket: { send: text },
  receive: { until: `message.text == '${text}'` },
  ...more,
});
const wait = (receive, more = {}) => ({ name: 'wait', websocket: {}, receive, ...more });
const leave = (code = 1000) => ({ name: 'leave', websocket: { close: code } });
const eventually = (look, wanted) => expect.poll(look, { timeout: 10_000, interval: 5 }).toEqual(wanted);

test('the response is the message that matches receive.until, regardless of earlier messages', async () => {
  const server = await startSockets((socket) =>
    socket.on('message', (data) => {
      for (const text of ['not JSON', '{"push":1}', '{"id":"other"}', String(data), 'after'])
        socket.send(text);
    }),
  );
  const { failures, tally, check } = await visit(server, {
    env: { TEXT: 'a "quoted" word' },
    steps: [
      { ...join, capture: { id: { expression: "'u' + string(user)" } } },
      {
        websocket: { sendJson: { id: '$(vars.id)', text: '$(env.TEXT)' } },
        receive: { until: 'message.json.id == vars.id' },
        expect: { json: [{ jsonPath: '$.text', equals: '$(env.TEXT)' }] },
        checks: [{ name: 'c', that: 'size(response.messages) == 4' }],
        capture: { word: { regex: 'a ."(\\w+)' } },
      },
      wait({ until: 'true' }, { expect: { that: "response.text == 'after'" } }),
      { websocket: { send: '$(vars.word)' } },
      leave(4000),
    ],
  });
  expect([failures, check('c'), tally.total().sent]).toEqual([[], [1, 0], 5]);
  expect(server.sockets[0].messages).toEqual(['{"id":"u1","text":"a \\"quoted\\" word"}', 'quoted']);
  await eventually(server.codes, [4000]);
});

describe('the handshake', () => {
  test("sends the login cookie, the target's headers and the token, and stores the cookie that it receives", async () => {
    const server = await startSockets(echo, {
      answer: respondWith('{"access_token":"T"}', { 'set-cookie': 'login=1' }),
    });
    server.socketServer.on('headers', (headers) => headers.push('set-cookie: route=2; Path=/'));
    const { failures } = await visit(server, {
      target: {
        url: server.url.replace('http', 'ws'),
        headers: { 'x-key': 'k' },
        auth: { oauth2: { tokenUrl: `${server.url}/token`, clientId: 'a' } },
      },
      steps: [
        { path: '/login' },
        {
          websocket: { connect: '/a/../chat?u=$(user)', protocols: ['v$(user)', 'v0'] },
          headers: { origin: 'https://shop.example' },
          expect: { headers: { 'sec-websocket-protocol': 'v1' }, that: 'response.status == 101' },
          capture: { route: { cookie: 'route' } },
        },
        { path: '/after/$(vars.route)' },
      ],
    });
    expect(failures).toEqual([]);
    expect(server.sockets).toMatchObject([
      {
        url: '/a/../chat?u=1',
        headers: {
          cookie: 'login=1',
          'x-key': 'k',
          authorization: 'Bearer T',
          origin: 'https://shop.example',
        },
      },
    ]);
    expect(server.requests.at(-1)).toMatchObject({
      url: '/after/2',
      headers: { cookie: 'login=1; route=2' },
    });
  });

  test("to another origin, by a captured URL, has none of the target's headers", async () => {
    const other = await startSockets();
    const server = await startTarget(
      respondWith(JSON.stringify({ url: `${other.url.replace('http', 'ws')}/x?t=1` })),
    );
    const steps = [
      { path: '/', capture: { url: { jsonPath: '$.url' } } },
      { websocket: { connect: '$(vars.url)' } },
    ];
    expect((await visit(server, { target: { headers: { 'x-key': 'k' } }, steps })).failures).toEqual([]);
    expect(other.sockets.map(({ url, headers }) => [url, headers['x-key']])).toEqual([['/x?t=1', undefined]]);
  });

  test('checks the certificate, and uses HTTP/1.1 even when requests use HTTP/2', async () => {
    const server = await startSockets(echo, {
      create: (handler) => createSecureServer(SERVER_PAIR, handler),
    });
    const secure = { url: server.url.replace('http', 'wss') };
    const steps = [join, say('a'), leave()];
    expect((await visit(secure, { steps })).failures).toEqual([expect.stringContaining('join: tls')]);
    const target = { http2: true, tls: { insecureSkipVerify: true } };
    expect((await visit(secure, { target, steps })).failures).toEqual([]);
  });

  test('is traced, and its parts are timed', async () => {
    const server = await startSockets();
    const { times } = await visit(server, {
      target: { tracing: { sample: '100%' } },
      steps: [join, say('a')],
    });
    expect(server.sockets[0].headers.traceparent).toMatch(/^00-.*-01$/);
    expect([times('connect').count, times('firstByte').count]).toEqual([1, 1]);
  });

  test('goes through a proxy in a tunnel', async () => {
    const server = await startSockets();
    const proxy = await startTunnelProxy();
    expect((await visit(server, { target: { proxy }, steps: [join, say('a'), leave()] })).failures).toEqual(
      [],
    );
    const dead = { url: `http://127.0.0.1:${await freePort()}`, noProxy: '' };
    expect((await visit(server, { target: { proxy: dead }, steps: [join] })).failures[0]).toContain(
      'refused',
    );
    expect(server.sockets).toHaveLength(1);
  });

  test('is restricted to the allowed hosts', async () => {
    const server = await startSockets();
    const hosts = { allowedHosts: ['shop.example'], allowLinkLocal: false };
    expect((await visit(server, { hosts, steps: [join] })).failures[0]).toContain('join: blocked');
    expect(server.sockets).toEqual([]);
  });

  test("that is rejected exposes the response's status and body", async () => {
    const server = await startSockets(echo, { verifyClient: (_info, done) => done(false, 403, 'no room') });
    expect((await visit(server, { steps: [join] })).failures).toEqual([
      'join: http_403: 403 Forbidden; wanted 101',
    ]);
    const steps = [{ ...join, expect: { status: [403], bodyContains: 'no room' } }, say('a')];
    expect((await visit(server, { steps })).failures).toEqual([
      'say: request: the server responded to the handshake with 403',
    ]);
  });

  test.each([
    [() => startTarget(), {}, 'http_200'],
    [() => startTarget(() => undefined), {}, 'timeout: the socket did not open within 500ms'],
    [() => startTarget(({ socket }) => socket.destroy()), {}, 'reset'],
    [
      () => startSockets(echo, { handleProtocols: () => false }),
      { protocols: ['v1'] },
      'protocol: Server sent no subprotocol',
    ],
  ])('fails with the reason if the socket does not open (case %#)', async (start, more, failure) => {
    const timeout = failure.startsWith('timeout') ? '500ms' : '1m';
    const steps = [{ websocket: { connect: '/', ...more }, timeout }];
    expect((await visit(await start(), { steps })).failures).toEqual([
      expect.stringContaining(`WS /: ${failure}`),
    ]);
  });
});

describe('a close by the server', () => {
  test.each([
    [(socket) => socket.close(1013, 'busy'), 'ws_1013: the server closed the socket with 1013: busy'],
    [(socket) => socket.close(1000), 'ws_1000: the server closed the socket with 1000'],
    [(socket) => socket.terminate(), 'ws_1006: the connection was lost with no close frame (1006)'],
    [
      (socket) => socket.pause() || socket._socket.write(Buffer.of(0x88, 2, 0x0f, 0xa1)),
      'ws_4001: the server closed the socket with 4001',
    ],
    [
      (socket) => socket._socket.write(Buffer.of(0x83, 0)),
      'protocol: Invalid WebSocket frame: invalid opcode 3',
    ],
    [
      (socket) => socket.send(Buffer.alloc(LIMITS.messageBytes + 1)),
      `body: a message is over the limit of ${LIMITS.messageBytes} bytes`,
    ],
  ])('ends a wait immediately (case %#)', async (close, failure) => {
    const server = await startSockets((socket) => socket.on('message', () => close(socket)));
    expect((await visit(server, { steps: [join, say('a', { timeout: '1h' })] })).failures).toEqual([
      `say: ${failure}`,
    ]);
  });

  test('with code 1000 ends a wait that has no receive.until, after the earlier messages are read', async () => {
    const server = await startSockets((socket) => [socket.send('a'), socket.send('b'), socket.close(1000)]);
    const steps = [
      { ...join, thinkTime: '30ms' },
      wait({ for: '1h' }, { expect: { that: 'response.messageCount == 2' } }),
      leave(),
      say('a'),
    ];
    expect((await visit(server, { steps })).failures).toEqual([expect.stringContaining('say: ws_1000')]);
  });

  test('during think time fails the next step, even if that step closes the socket', async () => {
    const server = await startSockets((socket) => socket.close(1011));
    const { failures } = await visit(server, { steps: [{ ...join, thinkTime: '30ms' }, leave()] });
    expect(failures).toEqual([expect.stringContaining('leave: ws_1011')]);
  });
});

test('a close that gets no response times out', async () => {
  const server = await startSockets((socket) => socket.pause());
  const { failures } = await visit(server, { steps: [join, { ...leave(), timeout: '50ms' }] });
  expect(failures).toEqual(['leave: timeout: the server did not respond to the close frame within 50ms']);
});

test('a wait that times out reports what was received, and a wait with receive.for has no latency and no timeout', async () => {
  const server = await startSockets((socket) => socket.send('{"id":2}'));
  const steps = [
    { ...join, receive: { until: 'true' } },
    { name: 'idle', websocket: { close: 1000 }, receive: { for: '600ms' }, timeout: '500ms' },
    join,
    wait({ until: 'message.json.id == 1' }, { timeout: '300ms' }),
  ];
  const { failures, step } = await visit(server, { steps });
  expect(failures).toEqual([
    'wait: timeout: the wait for messages did not end within 300ms, after 1 message; on the last message, message.json.id == 1 is false',
  ]);
  expect([step('idle').sent, step('idle').latency.count]).toEqual([1, 0]);
});

test('between steps, pings get a pong, and only the newest pushed messages are kept', async () => {
  const pushes = LIMITS.waitingMessages + 500;
  let ponged = false;
  const server = await startSockets(
    (socket) => {
      for (let i = 1; i <= pushes; i++) socket.send(String(i));
      socket.on('pong', () => (ponged = true)).ping();
    },
    { answer: (_seen, response) => until('the pong', () => ponged, 10, 5).then(() => response.end()) },
  );
  const oldest = wait({ until: 'true' }, { expect: { that: 'response.json == 501' } });
  const newest = wait({ until: `message.json == ${pushes}` });
  const { failures, series } = await visit(server, { steps: [join, { path: '/' }, oldest, newest] });
  expect([failures, series.sum('droppedMessages')]).toEqual([[], 500]);
});

test('compression is offered only when asked for', async () => {
  const server = await startSockets(echo, { perMessageDeflate: { threshold: 0 } });
  const steps = [join, { websocket: { connect: '/', compress: true } }, say('a'.repeat(1500))];
  expect((await visit(server, { steps })).failures).toEqual([]);
  expect(server.sockets.map(({ socket }) => socket.extensions)).toEqual(['', 'permessage-deflate']);
});

test('the steps of a parallel flow each get their own response, in any order', async () => {
  const server = await startSockets((socket, { messages }) =>
    socket.on(
      'message',
      () => messages.length === 2 && messages.toReversed().forEach((text) => socket.send(text)),
    ),
  );
  const flows = [{ name: 'both', parallel: true, steps: [say('a'), say('b')] }];
  expect((await visit(server, { flows, steps: [join, { flow: 'both' }] })).failures).toEqual([]);
});

describe('a socket stays open', () => {
  test('until the end of its iteration, whether or not the iteration fails', async () => {
    const server = await startSockets();
    const user = await createUser(server, {
      steps: [join, say('a', { expect: { that: 'iteration == 0' } })],
    });
    for (let i = 0; i < 2; i++) await user.iterate();
    await eventually(server.codes, [1000, 1000]);
    expect(user.failures).toHaveLength(1);
  });

  test("for the user's lifetime if setup opened it, and messages in setup and teardown are not timed", async () => {
    const server = await startSockets();
    const fields = { setup: [join, say('in')], steps: [say('a')], teardown: [say('out')] };
    const { failures, times } = await visit(server, fields, 2);
    expect([failures, times('firstMessage').count]).toEqual([[], 2]);
    await eventually(
      () => server.sockets,
      [expect.objectContaining({ messages: ['in', 'a', 'a', 'out'], code: 1000 })],
    );
  });

  test('until it is lost, and the user is then torn down and set up again', async () => {
    const server = await startSockets((socket) =>
      server.sockets.length === 1 ? socket.on('message', () => socket.close(1012)) : echo(socket),
    );
    const fields = {
      setup: [{ path: '/in' }, join],
      steps: [say('a')],
      teardown: [leave(), { path: '/out' }],
    };
    expect((await visit(server, fields, 3)).failures).toEqual([expect.stringContaining('say: ws_1012')]);
    expect(server.paths()).toEqual(['/in', '/out', '/in', '/out']);
    expect(server.sockets[1].messages).toEqual(['a', 'a']);
  });

  test('only until the setup that opened it fails', async () => {
    const server = await startSockets();
    const user = await createUser(server, {
      setup: [{ ...join, expect: { that: 'false' } }],
      steps: [say('a')],
    });
    await user.iterate();
    await eventually(server.codes, [1000]);
  });
});

test('a pause delays the next message, and an interruption ends a wait but lets teardown close the socket', async () => {
  const server = await startSockets(() => user.barrier.setPaused(true));
  const user = await createUser(server, { setup: [join], steps: [say('a')], teardown: [leave(1001)] });
  const iteration = user.iterate();
  await eventually(() => user.step('join').sent, 1);
  await sleep(30);
  expect(server.sockets[0].messages).toEqual([]);
  user.barrier.setPaused(false);
  await eventually(() => server.sockets[0].messages, ['a']);
  await user.pool.interrupt();
  await iteration;
  await user.leave();
  expect(user.failures).toEqual([expect.stringContaining('say: interrupted')]);
  await eventually(server.codes, [1001]);
});

describe('a script', () => {
  test('exchanges messages over a socket that closes when its iteration ends', async () => {
    const server = await startSockets(echo, { answer: respondWith('', { 'set-cookie': 'a=1' }) });
    const seen = [];
    const user = await createUser(server, {
      script: async ({ http, websocket }) => {
        await http.get('/');
        const socket = await websocket('/chat', { name: 'join', protocols: ['v1'] });
        const said = await socket.sendJson(
          { id: 1 },
          { name: 'say', receive: { until: ({ json }) => json.id === 1 } },
        );
        await socket.send(Uint8Array.of(255, 0));
        const { messages } = await socket.receive({ until: ({ event }) => event === 'binary' });
        seen.push(socket.protocol, socket.open, said.json(), [...messages[0].bytes]);
      },
    });
    await user.iterate();
    expect([user.failures, seen, user.tally.total().sent]).toEqual([
      [],
      ['v1', true, { id: 1 }, [255, 0]],
      5,
    ]);
    await eventually(
      () => server.sockets,
      [expect.objectContaining({ code: 1000, headers: expect.objectContaining({ cookie: 'a=1' }) })],
    );
  });

  test("keeps setupUser's socket, and a failure is counted once", async () => {
    const server = await startSockets((socket, { messages }) =>
      socket.on('message', () => (messages.length < 3 ? socket.send('a') : socket.close(4000))),
    );
    const script = {
      setupUser: ({ websocket }) => websocket('/'),
      default: ({ setup }) => setup.user.send('a', { name: 'say', receive: { until: () => true } }),
    };
    const { failures, step } = await visit(server, { script }, 3);
    expect([failures, step('say').sent, server.sockets.length]).toEqual([
      [expect.stringContaining('say: ws_4000')],
      3,
      1,
    ]);
  });

  test.each([
    [(socket) => socket.send({ a: 1 }), 'send an object with sendJson'],
    [(socket) => socket.send('a', { until: () => true }), '"until" is not an option of send'],
    [(socket) => socket.receive({ until: 'true' }), 'until must be a function'],
    [(socket) => socket.receive({ until: async () => false }), 'that is not async'],
    [(socket) => socket.close(1006), 'close takes a code of 1000 to 1003'],
  ])('gets a descriptive error when it misuses the socket (case %#)', async (use, message) => {
    const script = async ({ websocket }) => use(await websocket('/'));
    expect((await visit(await startSockets(), { script })).failures).toEqual([
      expect.stringContaining(message),
    ]);
  });
});

test('a handshake response may have bare LFs, a folded line and a control character', async () => {
  const server = await startTarget();
  server.server.on('upgrade', ({ headers }, socket) => {
    const accept = createHash('sha1')
      .update(`${headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`)
      .digest('base64');
    socket.write(
      `HTTP/1.1 101 OK\nUpgrade: websocket\nConnection: Upgrade\nSec-WebSocket-Accept: ${accept}\nX: a\x01\n b\n\n`,
    );
    socket.on('error', () => undefined).on('data', () => socket.end(Buffer.of(0x88, 0)));
  });
  const { failures, step } = await visit(server, { steps: [join] });
  expect([failures, step('join').sent]).toEqual([[], 1]);
});

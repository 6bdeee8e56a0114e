import { describe, expect, test } from 'vitest';
import { runIteration } from '../../environments/k6-modules.js';
import { runSpec, until } from '../../environments/processes.js';
import { echo, startSockets } from '../../environments/streams.js';
import { freePort, startTarget, withStatus } from '../../environments/target.js';

async function run(body, onSocket = echo, options = {}) {
  const server = await startSockets(onSocket, options);
  const outcome = await runIteration(server.url.replace('http', 'ws'), body);
  await until('the sockets to close', () => server.codes().every(Boolean), 10, 5);
  return { ...server, ...outcome };
}

describe('k6/ws', () => {
  test('handlers and timers run in order, and may block', async () => {
    const { value, sockets, counted } = await run(`
      const seen = [];
      http.cookieJar().set(url, 'session', '1');
      const res = ws.connect(url + '/chat', { headers: { 'X-A': 'b', 'Sec-WebSocket-Protocol': 'one, two' } }, (socket) => {
        let ticks = 0;
        socket.on('open', () => { socket.send('é'); sleep(0.02); seen.push('open'); });
        socket.on('message', (text) => { seen.push(text, http.get(url.replace('ws', 'http')).status); socket.sendBinary(new Uint8Array([7]).buffer); });
        socket.on('binaryMessage', (bytes) => { seen.push(new Uint8Array(bytes)[0]); socket.ping(); });
        socket.on('pong', () => socket.setInterval(() => { if (++ticks === 3) { socket.close(); socket.send('late'); } }, 1));
        socket.on('close', (code) => seen.push(ticks, code));
        socket.setTimeout(() => seen.push('never'), 60000);
      });
      return [seen, res.status, res.headers['Sec-Websocket-Protocol'], res.error];`);
    expect(value).toEqual([['open', 'é', 200, 7, 3, 1001], 101, 'one', '']);
    expect(sockets).toMatchObject([
      { url: '/chat', headers: { 'x-a': 'b', cookie: 'session=1' }, messages: ['é', '\x07'], code: 1001 },
    ]);
    expect(counted).toEqual(['WS /chat', 'WS send', 'GET /', 'WS send']);
  });

  test('a server need not choose any of the offered subprotocols', async () => {
    const { value, sockets } = await run(
      `return ws.connect(url, { headers: { 'Sec-WebSocket-Protocol': 'token, abc' } }, (socket) => socket.close()).status;`,
      echo,
      { handleProtocols: () => false },
    );
    expect([value, sockets[0].headers['sec-websocket-protocol']]).toEqual([101, 'token, abc']);
  });

  test('messages that are sent just before closing arrive', async () => {
    const { sockets, counted } = await run(
      `ws.connect(url, (socket) => { for (let i = 0; i < 200; i++) socket.send(i); socket.close(4000); });`,
    );
    expect([sockets[0].messages.length, sockets[0].code]).toEqual([200, 4000]);
    expect(counted).toEqual(['WS /', ...Array(200).fill('WS send')]);
  });

  test('a script that sends faster than the server reads is held back', async () => {
    const { sockets, counted } = await run(
      `const text = 'x'.repeat(2 ** 20); ws.connect(url, (socket) => { for (let i = 0; i < 24; i++) socket.send(text); socket.close(); });`,
      () => undefined,
    );
    expect([sockets[0].messages.length, counted]).toEqual([24, ['WS /', ...Array(24).fill('WS send')]]);
  });

  test('no message is lost while a handler blocks', async () => {
    const flood = (socket) => {
      for (let i = 0; i < 5000; i++) socket.send(String(i).padEnd(500));
      socket.close(1000);
    };
    const { value } = await run(
      `let next = 0;
       ws.connect(url, {}, (socket) => { sleep(0.1); socket.on('message', (text) => { if (Number(text) === next) next++; }); });
       return next;`,
      flood,
    );
    expect(value).toBe(5000);
  });

  test.each([
    ['a normal close', (socket) => socket.close(1000), [1000], []],
    [
      'another code',
      (socket) => socket.close(1011, 'oops'),
      [expect.stringContaining('1011: oops'), 1011],
      ['WS /: ws_1011'],
    ],
    [
      'a lost connection',
      (socket) => socket.terminate(),
      [expect.stringContaining('1006'), 1006],
      ['WS /: ws_1006'],
    ],
  ])('%s by the server ends the call', async (_name, onSocket, events, errors) => {
    const { value, counted } = await run(
      `const seen = [];
       ws.connect(url, null, (socket) => { socket.on('error', (e) => seen.push(e.error())); socket.on('close', (code) => seen.push(code)); });
       return seen;`,
      onSocket,
    );
    expect([value, counted]).toEqual([events, ['WS /', ...errors]]);
  });

  test('a handshake that fails is a response with an error', async () => {
    const { url } = await startTarget(withStatus(403, 'denied'));
    const closed = `ws://127.0.0.1:${await freePort()}`;
    const { value, counted } = await runIteration(
      url,
      `return [url, '${closed}', 'nowhere'].map((to) => ws.connect(to, () => { throw 1; })).map((r) => [r.status, r.body, r.error]);`,
    );
    expect(value).toEqual([
      [403, 'denied', expect.stringContaining('bad handshake')],
      [0, '', expect.stringContaining('refused')],
      [0, '', expect.stringContaining('invalid URL')],
    ]);
    expect(counted).toEqual(['WS /: http_403', 'WS /: refused', 'WS (not sent): request']);
  });

  test('an exception in a handler has its line, and closes the socket', async () => {
    const { thrown, codes } = await run(`ws.connect(url, (socket) => {
      socket.on('open', () => socket.setTimeout(() => {}, 0)); });`);
    expect(thrown).toMatch(/^script\.js:3:.*socket\.setTimeout takes a time above 0/);
    expect(codes()).toEqual([1001]);
  });
});

describe('k6/websockets', () => {
  test('several sockets share the event loop', async () => {
    const { value, sockets } = await run(`
      const talk = (binaryType) => new Promise((resolve) => {
        const socket = new WebSocket(url, ['chat'], { headers: { 'X-Type': binaryType } });
        const seen = [socket.readyState];
        socket.binaryType = binaryType;
        socket.onopen = () => { seen.push(socket.readyState, socket.protocol); socket.send(new Blob(['a', new Uint8Array([98])])); };
        socket.addEventListener('message', async ({ data }) => {
          seen.push(data instanceof Blob ? await data.text() : data.byteLength);
          socket.close(3000, 'bye');
          seen.push(socket.readyState);
        });
        socket.onclose = ({ code }) => resolve([...seen, socket.readyState === WebSocket.CLOSED, code]);
      });
      return Promise.all([talk('blob'), talk('arraybuffer')]);`);
    expect(value).toEqual([
      [0, 1, 'chat', 'ab', 2, true, 3000],
      [0, 1, 'chat', 2, 2, true, 3000],
    ]);
    expect(sockets).toMatchObject(Array(2).fill({ messages: ['ab'], code: 3000 }));
  });

  test('an open socket keeps the iteration open, and one that is closed while it connects does not', async () => {
    const { sockets } = await run(`
      const socket = new WebSocket(url + '/kept');
      socket.onopen = () => setTimeout(() => { socket.send('late'); socket.close(); }, 20);
      new WebSocket(url + '/closed').close();`);
    expect(Object.fromEntries(sockets.map(({ url, messages, code }) => [url, [messages, code]]))).toEqual({
      '/kept': [['late'], 1000],
      '/closed': [[], 1000],
    });
  });

  test('a failed handshake gives error and close, and sending too early throws', async () => {
    const { value } = await runIteration(
      `ws://127.0.0.1:${await freePort()}`,
      `
      const [socket, seen] = [new WebSocket(url), []];
      try { socket.send('early'); } catch (error) { seen.push(error.message); }
      socket.onerror = ({ error }) => seen.push(error);
      return new Promise((resolve) => (socket.onclose = () => resolve(seen)));`,
    );
    expect(value).toEqual([expect.stringContaining('InvalidStateError'), expect.stringContaining('refused')]);
  });
});

test('a run records the ws metrics, and interrupts a socket that stays open', async () => {
  const { url, sockets, codes } = await startSockets();
  const thresholds = {
    'ws_sessions{status:101,room:a}': ['count==2'],
    ws_msgs_sent: ['count==4'],
    ws_msgs_received: ['count==4'],
    ws_ping: ['max>0'],
    ws_connecting: ['min>0'],
    ws_session_duration: ['min>0'],
  };
  const scenarios = { chat: { executor: 'constant-vus', vus: 2, duration: '1s', gracefulStop: '3s' } };
  const script = `import ws from 'k6/ws';
    export const options = ${JSON.stringify({ scenarios, thresholds })};
    export default function () {
      ws.connect('${url.replace('http', 'ws')}', { tags: { room: 'a' } }, (socket) => { socket.send('1'); socket.send('2'); socket.ping(); });
    }`;
  const { result } = await runSpec(
    { k6: { script: { path: 'script.js' } } },
    { files: { 'script.js': script } },
  );
  expect(result.thresholds.filter(({ passed }) => !passed)).toEqual([]);
  expect(sockets.map(({ messages }) => messages)).toEqual(Array(2).fill(['1', '2']));
  await until('the sockets to close', () => codes().every(Boolean));
});

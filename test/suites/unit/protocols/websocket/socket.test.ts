import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../../../../src/api/limits.js';
import { sleep } from '../../../../environments/processes.js';
import { echo, startSockets, createUser, visit } from '../../../../environments/streams.js';

const join = { name: 'join', websocket: { connect: '/' } };
const wait = (receive, more = {}) => ({ name: 'wait', websocket: {}, receive, ...more });
/** This request replaces think time. It lasts until the server has acted on the socket. */
const idle = { path: '/idle' };
const getFailureKinds = ({ failures }) => failures.map((failure) => failure.split(': ', 2).join(': '));

async function startIdling(act) {
  const server = await startSockets(echo, {
    answer: async ({ url }, response) => {
      if (url === '/idle') await act(server.sockets.at(-1).socket);
      response.end();
    },
  });
  return server;
}

/** Starts a server that closes the socket during the idle request, and responds once the client has seen the close. */
const closing = (code) =>
  startIdling(async (socket) => {
    const closed = once(socket, 'close');
    if (code === 1006) socket._socket.end();
    else socket.close(code);
    await closed;
    await sleep(20);
  });

describe.concurrent('a socket that the server closes between steps', () => {
  test.each([
    ['with no later step', 1011, { steps: [join, idle] }, 'join: ws_1011'],
    ['with no close frame', 1006, { steps: [join, idle] }, 'join: ws_1006'],
    [
      'and that a later step replaces',
      1011,
      { steps: [join, idle, { ...join, name: 'again' }] },
      'join: ws_1011',
    ],
    ['with a later step', 1011, { steps: [join, idle, wait({ for: '1h' })] }, 'wait: ws_1011'],
    [
      'and that setup opened',
      1011,
      { setup: [join], steps: [idle], teardown: [{ websocket: { close: 1000 } }] },
      'join: ws_1011',
    ],
    [
      'in a script',
      1011,
      { script: ({ websocket, http }) => websocket('/', { name: 'join' }).then(() => http.get('/idle')) },
      'join: ws_1011',
    ],
  ])('%s counts as one error', async (_what, code, fields, failure) =>
    expect(getFailureKinds(await visit(await closing(code), fields, 2))).toEqual([failure, failure]),
  );

  test('fails its iteration', async () =>
    expect((await visit(await closing(1011), { steps: [join, idle] })).series.sum('failedIterations')).toBe(
      1,
    ));

  test('is not an error if the close code is 1000', async () =>
    expect(getFailureKinds(await visit(await closing(1000), { steps: [join, idle] }))).toEqual([]));

  test('after the last iteration is counted when the user leaves', async () => {
    const server = await closing(1011);
    const user = await createUser(server, { setup: [join], steps: [{ path: '/' }] });
    await user.iterate();
    await fetch(`${server.url}/idle`);
    await user.leave();
    expect(getFailureKinds(user)).toEqual(['join: ws_1011']);
  });

  test("is not counted again by the script's next call, which rejects", async () => {
    const caught = [];
    const script = {
      setupUser: ({ websocket }) => websocket('/', { name: 'join' }),
      default: ({ http, setup, iteration }) =>
        iteration === 0 ? http.get('/idle') : setup.user.send('a').catch(({ kind }) => caught.push(kind)),
    };
    expect([getFailureKinds(await visit(await closing(1011), { script }, 2)), caught]).toEqual([
      ['join: ws_1011'],
      ['ws_1011'],
    ]);
  });
});

describe.concurrent('a close', () => {
  const leave = { name: 'leave', websocket: { close: 1000 }, timeout: '10s' };

  test.each([
    [{ steps: [join, leave] }],
    [{ script: async ({ websocket }) => (await websocket('/')).close(1000, { name: 'leave' }) }],
  ])('during which the connection drops counts as one error (case %#)', async (fields) => {
    const server = await startSockets((socket) => (socket.close = () => socket.terminate()));
    expect(getFailureKinds(await visit(server, fields))).toEqual(['leave: ws_1006']);
  });
});

describe.concurrent('after messages were dropped', () => {
  const flooding = (first) =>
    startIdling(async (socket) => {
      socket.send(first);
      for (let i = 0; i < LIMITS.waitingMessages + 100; i++) socket.send('{"price":1}');
      socket.ping();
      await once(socket, 'pong');
    });
  const briefly = { for: '20ms' };
  const expecting = (that) => ({ expect: { that } });
  const BAD = "message.text == 'bad'";

  test.each([
    [wait({ ...briefly, failOn: BAD }), ['wait: body']],
    [wait({ ...briefly, until: BAD }), ['wait: body']],
    [wait({ until: BAD }, { timeout: '20ms' }), ['wait: body']],
    [wait({ ...briefly, only: BAD }, expecting('response.messageCount == 0')), ['wait: body']],
    [wait(briefly, expecting("response.messages.all(m, m.text != 'bad')")), ['wait: body']],
    [wait(briefly), []],
    [wait({ ...briefly, failOn: 'false' }), []],
    [wait(briefly, expecting('response.messageCount > 0')), []],
    [wait({ until: 'true' }, expecting('response.json.price > 0')), []],
  ])('a step fails only if it needed the dropped messages (case %#)', async (step, kinds) =>
    expect(getFailureKinds(await visit(await flooding('bad'), { steps: [join, idle, step] }))).toEqual(kinds),
  );

  test('a dropped message that reports an error still fails the step', async () => {
    const server = await flooding('{"type":"error"}');
    expect(getFailureKinds(await visit(server, { steps: [join, idle, wait(briefly)] }))).toEqual([
      'wait: stream',
    ]);
  });

  test('a script with failOn fails once', async () => {
    const script = async ({ websocket, http }) => {
      const socket = await websocket('/');
      const read = () => socket.receive({ name: 'wait', for: 20, failOn: ({ text }) => text === 'bad' });
      await http.get('/idle');
      await read().catch(read);
    };
    expect(getFailureKinds(await visit(await flooding('bad'), { script }))).toEqual(['wait: body']);
  });
});

test.each([
  [{}, ['say: stream']],
  [{ failOn: 'false' }, []],
])(
  'a message that reports an error fails the step unless failOn overrides the default: %j',
  async (more, kinds) => {
    const say = {
      name: 'say',
      websocket: { sendJson: { error: 'no' } },
      receive: { until: 'true', ...more },
    };
    expect(getFailureKinds(await visit(await startSockets(), { steps: [join, say] }))).toEqual(kinds);
  },
);

test("the gap after a buffered message is no longer than the step's latency", async () => {
  const server = await startIdling(async (socket) => {
    socket.send('early');
    await sleep(50);
  });
  const say = { name: 'say', websocket: { send: 'a' }, receive: { until: "message.text == 'a'" } };
  const { times, step } = await visit(server, { steps: [join, idle, say] });
  expect(times('messageGap').count).toBe(1);
  expect(times('messageGap').sum).toBeLessThanOrEqual(step('say').latency.sum);
});

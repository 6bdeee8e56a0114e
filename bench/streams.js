// Measures WebSocket and server-sent events against peers/stream-server.js, which counts what it echoes and sends.
import { setTimeout as sleep } from 'node:timers/promises';
import { CONNECTIONS } from './generators.js';
import {
  cpuSeconds,
  GENERATOR_CORE,
  onrushRun,
  residentMb,
  SERVER_CORE,
  shown,
  spread,
  start,
  until,
} from './harness.js';

const PORT = 8090;
const URL = `ws://127.0.0.1:${PORT}`;
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);
const ONLY = new RegExp(process.env.BENCH_ONLY ?? '');

const counts = async () => (await fetch(`http://127.0.0.1:${PORT}/count`)).json();

async function withServer(work) {
  const server = start(SERVER_CORE, ['node', 'bench/peers/stream-server.js', PORT]);
  await until('the stream server', counts);
  return work().finally(server.stop);
}

/** Measures each of `clients` in turn in every round. Returns a row for each client, with its ratio to the first. */
const compare = (clients, [nameColumn, figureColumn], measure) =>
  withServer(async () => {
    const names = Object.keys(clients).filter((name) => ONLY.test(name));
    const runs = names.map(() => []);
    for (let round = 0; round < ROUNDS; round++)
      for (const [i, name] of names.entries()) runs[i].push(await measure(clients[name]));
    return names.map((name, i) => ({
      [nameColumn]: name,
      [figureColumn]: spread(runs[i]),
      [`× ${names[0]}, round by round`]: spread(runs[i].map((figure, round) => figure / runs[0][round])),
    }));
  });

function startOnrush(load, scenario) {
  const generator = start(
    GENERATOR_CORE,
    onrushRun({ target: { url: URL }, load, scenarios: [{ name: 'bench', ...scenario }] }),
  );
  const result = generator.done.then(({ stdout, stderr }) => {
    if (stdout === '' || JSON.parse(stdout).errors > 0) throw new Error(`the run had errors:\n${stderr}`);
    return JSON.parse(stdout);
  });
  return { pid: generator.pid, result };
}

/** Measures how much the server's `name` count grows in `ms`, per second and per CPU-second of the generator. */
async function rateOver(ms, name, pid) {
  const read = async () => ({ count: (await counts())[name], cpu: cpuSeconds(pid), at: performance.now() });
  const [first, last] = [await read(), await sleep(ms).then(read)];
  const count = last.count - first.count;
  return { perCpu: count / (last.cpu - first.cpu), perSecond: (count * 1000) / (last.at - first.at) };
}

const ECHO = { seconds: 5, warmUpMs: 1500, windowMs: 3000, text: '{"id":12345,"text":"hello from a user"}' };

const echoing = (websocket, condition) => () => {
  const { pid, result } = startOnrush(
    { users: { count: CONNECTIONS, holdFor: `${ECHO.seconds}s` }, thinkTime: '0s' },
    { setup: [{ websocket: { connect: '/' } }], steps: [{ websocket, receive: { until: condition } }] },
  );
  return { pid, echoes: result.then(({ sent }) => sent - CONNECTIONS) };
};

const ECHOERS = {
  'A bare ws loop': () => {
    const loop = start(GENERATOR_CORE, [
      'node',
      'bench/peers/ws-loop.js',
      URL,
      CONNECTIONS,
      ECHO.seconds,
      ECHO.text,
    ]);
    return { pid: loop.pid, echoes: loop.done.then(({ stdout }) => Number(stdout)) };
  },
  'Onrush, the same text': echoing({ send: ECHO.text }, "message.text.contains('hello')"),
  'Onrush, templated JSON matched by its id': echoing(
    { sendJson: { id: '$(number iteration)', text: 'hello from $(user)' } },
    'message.json.id == iteration',
  ),
};

async function echoesPerCpu(startEchoer) {
  const before = (await counts()).echoed;
  const { pid, echoes } = startEchoer();
  await until('echoes', async () => (await counts()).echoed > before);
  const { perCpu } = await sleep(ECHO.warmUpMs).then(() => rateOver(ECHO.windowMs, 'echoed', pid));
  const [claimed, echoed] = [await echoes, (await counts()).echoed - before];
  if (claimed !== echoed)
    throw new Error(`the generator counted ${claimed} echoes, and the server ${echoed}`);
  return perCpu;
}

export const websocket = () => compare(ECHOERS, ['Generator', 'Echoes per CPU-second'], echoesPerCpu);

/** Returns the peak resident memory while `count` users each hold a socket and wait for messages. */
async function idleMb(count) {
  const { pid, result } = startOnrush(
    { users: { count, rampUp: '5s', holdFor: '10s' } },
    { setup: [{ websocket: { connect: '/' } }], steps: [{ websocket: {}, receive: { for: '5s' } }] },
  );
  await until(`${count} sockets`, async () => (await counts()).sockets === count);
  const peak = await sleep(9000).then(() => residentMb(pid, 'VmHWM'));
  await result;
  return peak;
}

export const sockets = () =>
  withServer(async () => {
    const count = Number(process.env.BENCH_USERS ?? 10_000);
    const [alone, all] = [await idleMb(1), await idleMb(count)];
    return [
      {
        'One socket, MB': shown(alone),
        [`${shown(count)} idle sockets, MB`]: shown(all),
        'KB a socket, with its user': shown(((all - alone) * 1024) / count),
      },
    ];
  });

const STREAM_SECONDS = 15;

const reading = (receive) => (streams) => {
  const { pid, result } = startOnrush(
    { iterations: streams, users: { count: streams } },
    { steps: [{ path: '/events', receive: { ...receive, for: `${STREAM_SECONDS}s` } }] },
  );
  const timed = result.then(({ series }) => series.find(({ name }) => name === 'messageGap').count + streams);
  return { pid, timed };
};

const READERS = {
  'A bare loop that only reads': (streams) => {
    const loop = start(GENERATOR_CORE, ['node', 'bench/peers/read-loop.js', PORT, streams, STREAM_SECONDS]);
    return { pid: loop.pid, timed: loop.done.then(() => undefined) };
  },
  'Onrush, timed and counted': reading({}),
  'Onrush, each parsed for only': reading({ only: "message.json.choices[0].delta.content != ''" }),
};

async function coresToRead(streams, startReader) {
  const before = await counts();
  const { pid, timed } = startReader(streams);
  await until(`${streams} streams`, async () => (await counts()).streams === before.streams + streams);
  const { perCpu, perSecond } = await sleep(3000).then(() => rateOver(8000, 'events', pid));
  if (perSecond < 0.99 * 20 * streams) throw new Error(`the server sent only ${shown(perSecond)} a second`);
  const [claimed, sent] = [await timed, (await counts()).events - before.events];
  // Events that are in flight when a stream closes are never read.
  if (claimed !== undefined && (claimed > sent || sent - claimed > 20 * streams))
    throw new Error(`the generator timed ${claimed} events, and the server sent ${sent}`);
  return perSecond / perCpu;
}

export function events() {
  const streams = Number(process.env.BENCH_USERS ?? 2000);
  const columns = [`${shown(streams)} streams of 20 events a second`, 'Cores'];
  return compare(READERS, columns, (reader) => coresToRead(streams, reader));
}

import { WebSocketServer } from 'ws';
import { startJourney } from '../support/journeys.js';
import { startTarget } from './target.js';

export const EVENTS = { 'content-type': 'text/event-stream' };
export const events = (...data) =>
  data.map((one) => `data: ${typeof one === 'string' ? one : JSON.stringify(one)}\n\n`).join('');

export const echo = (socket) => socket.on('message', (data, binary) => socket.send(data, { binary }));

/** Starts a target that also accepts WebSockets, and records what each socket receives. */
export async function startSockets(
  onSocket = echo,
  { answer = undefined, create = undefined, ...options } = {},
) {
  const target = await startTarget(answer, { create });
  const sockets = [];
  const server = new WebSocketServer({ server: target.server, ...options });
  server.on('connection', (socket, { url, headers }) => {
    const seen = { socket, url, headers, messages: [], code: undefined };
    sockets.push(seen);
    socket.on('message', (data) => seen.messages.push(String(data)));
    socket.on('close', (code) => (seen.code = code)).on('error', () => undefined);
    onSocket(socket, seen);
  });
  return { ...target, sockets, socketServer: server, codes: () => sockets.map(({ code }) => code) };
}

/** Creates a standalone worker with one user, whose target is the given server. */
export async function createUser({ url }, fields) {
  const journey = await startJourney({ ...fields, target: { url, ...fields.target } });
  const user = journey.pool.addUser();
  return {
    ...journey,
    iterate: () => journey.iterate(user),
    leave: () => journey.pool.retireAll(),
    times: (name) => journey.series.merged(name),
    step: (name) => journey.tally.total((key) => key.step === name),
  };
}

/** Creates a user, runs `iterations` iterations, and then retires the user. */
export async function visit(server, fields, iterations = 1) {
  const user = await createUser(server, fields);
  for (let i = 0; i < iterations; i++) await user.iterate();
  await user.leave();
  return user;
}

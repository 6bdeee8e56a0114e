import { WebSocketServer } from 'ws';
import { startJourney } from '../support/journeys.js';
import { startTarget } from './target.js';

export const EVENTS = { 'content-type': 'text/event-stream' };
export const events = (...data) =>
  data.map((one) => `data: ${typeof one === 'string' ? one : JSON.stringify(one)}\n\n`).join('');

export const echo = (socket) => socket.on('message', (data, binary) => socket.send(data, { binary }));

/** A target that also takes WebSockets, and keeps what each of them saw. */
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

/** A lone worker whose target is `server`, with one user. */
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

/** That user's `iterations`, and its leaving. */
export async function visit(server, fields, iterations = 1) {
  const user = await createUser(server, fields);
  for (let i = 0; i < iterations; i++) await user.iterate();
  await user.leave();
  return user;
}

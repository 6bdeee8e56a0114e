// Echoes WebSocket messages, and sends each reader of /events 20 events per second. /count returns the server's counts.
import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';

const PERIOD_MS = 50;
const counts = { echoed: 0, events: 0, streams: 0, sockets: 0 };
/** Each slot holds the streams that are due in one millisecond of the period, so that events are spread evenly. */
const slots = Array.from({ length: PERIOD_MS }, () => new Set());

const server = createServer(({ url }, response) => {
  if (url === '/count') return response.end(JSON.stringify(counts));
  const slot = slots[counts.streams++ % PERIOD_MS].add(response);
  response.on('close', () => slot.delete(response));
  response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
});
new WebSocketServer({ server }).on('connection', (socket) => {
  counts.sockets++;
  socket.on('close', () => counts.sockets--).on('error', () => undefined);
  socket.on('message', (data) => ++counts.echoed && socket.send(data, { binary: false }));
});
server.listen({ host: '127.0.0.1', port: Number(process.argv[2]), backlog: 16_384 });

let sentUpTo = Math.floor(performance.now());
setInterval(() => {
  const now = Math.floor(performance.now());
  for (sentUpTo = Math.max(sentUpTo, now - PERIOD_MS); sentUpTo < now; sentUpTo++) {
    const event = `data: {"id":"c-${sentUpTo}","choices":[{"index":0,"delta":{"content":"word"},"finish_reason":null}]}\n\n`;
    for (const response of slots[sentUpTo % PERIOD_MS]) response.write(event);
    counts.events += slots[sentUpTo % PERIOD_MS].size;
  }
}, 1);

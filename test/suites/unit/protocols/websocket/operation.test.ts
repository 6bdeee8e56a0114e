import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { listen } from '../../../../environments/target.js';
import { iterateOnce } from '../../../../support/once.js';

test.each([
  ['{"text":"$(env.V)"}', '{"text":"a\\",\\"b\\":\\"<"}'],
  ['<m>$(env.V)</m>', '<m>a&quot;,&quot;b&quot;:&quot;&lt;</m>'],
  ['say "$(env.V)"', 'say "a","b":"<"'],
  ['$(env.V)', 'a","b":"<'],
])('the message %s arrives as %s', async (send, sent) => {
  const [server, received] = [createServer(), []];
  new WebSocketServer({ server }).on('connection', (socket) =>
    socket.on('message', (data) => received.push(String(data))),
  );
  const connect = `ws://127.0.0.1:${await listen(server)}`;
  await iterateOnce({ env: { V: 'a","b":"<' }, steps: [{ websocket: { connect, send, close: 1000 } }] });
  expect(received).toEqual([sent]);
});

// Usage: http2-fuzz.js SEED ROUNDS. Feeds corrupt and malicious bytes to connections, and prints the outcomes.
import { FailureError } from '../../dist/net/failure.js';
import { Http2Connection } from '../../dist/protocols/http/http2/connection.js';
import {
  block,
  END_HEADERS,
  END_STREAM,
  frame,
  head,
  memoryConnection,
  PADDED,
  settings,
  words,
} from './http2-frames.js';

let state = Number(process.argv[2]);
const below = (limit) => Math.floor(((state = (state * 48_271) % 2_147_483_647) / 2_147_483_647) * limit);
const pick = (...items) => items[below(items.length)];
const noise = (length) => Buffer.from(Array.from({ length }, () => below(256)));
const HUFFMAN = Buffer.from('488264025885aec3771a4b6196d07abe941054d444a8200595040b8166e082a62d1bff', 'hex');

function someFrames() {
  const id = pick(1, 3, 5);
  const number = () => pick(0, 1, 3, 7, 16_384, 2 ** 31 - 1, 2 ** 32 - 1);
  return pick(
    () => [head(id), frame('DATA', END_STREAM | PADDED, id, [2], noise(2 + below(50)))],
    () => [
      frame('HEADERS', 0, id, HUFFMAN.subarray(0, 9)),
      frame('CONTINUATION', END_HEADERS, id, HUFFMAN.subarray(9)),
    ],
    () => [
      frame('HEADERS', END_HEADERS | below(2), id, pick([0x88, 0xbe], block({ a: 'b' }), noise(below(20)))),
    ],
    () => [settings({ [1 + below(7)]: number() })],
    () => [frame(pick('WINDOW_UPDATE', 'RST_STREAM'), 0, pick(0, id, id), words(number()))],
    () => [frame(pick('PING', 'GOAWAY'), 0, 0, words(number(), number()))],
    () => [frame(below(12), below(256), below(8), noise(below(20)))],
  )();
}

const seen = { answers: 0, failures: 0, wrong: [], peakBufferBytes: 0 };

async function check(what, feed, options) {
  const made = memoryConnection(Http2Connection, options);
  for (const body of [undefined, Buffer.alloc(pick(1, 70_000)), undefined]) made.send({ body });
  await made.serve(settings());
  feed((bytes) => !made.socket.destroyed && (made.connection.read(bytes, bytes.length), true));
  if (options?.stuck) {
    globalThis.gc();
    seen.peakBufferBytes = Math.max(seen.peakBufferBytes, process.memoryUsage().arrayBuffers);
  }
  made.socket.destroy();
  await made.serve();
  for (const [outcome, ...more] of made.outcomes) {
    if (!outcome || more.length > 0 || (outcome instanceof Error && !(outcome instanceof FailureError)))
      seen.wrong.push(`${what}: ${outcome?.stack ?? outcome}, and ${more.length} more`);
    seen[outcome instanceof Error ? 'failures' : 'answers']++;
  }
}

for (let round = 0; round < Number(process.argv[3]); round++) {
  const bytes = Buffer.concat(Array.from({ length: 1 + below(8) }, someFrames).flat());
  for (let damage = below(3); damage > 0; damage--) bytes[below(bytes.length)] ^= 1 << below(8);
  await check(`round ${round}`, (read) => {
    for (let at = 0; at < bytes.length;) read(bytes.subarray(at, (at += 1 + below(60))));
  });
}

const FLOODS = {
  pings: [[], frame('PING', 0, 0, '12345678')],
  settings: [[], settings()],
  'empty continuations': [frame('HEADERS', 0, 1), frame('CONTINUATION', 0, 1)],
  hints: [[], head(1, { ':status': '103' })],
  'table entries': [
    frame('RST_STREAM', 0, 1, words(8)),
    frame('HEADERS', END_HEADERS, 1, [0x41, 100], noise(100)),
  ],
  body: [head(1), frame('DATA', 0, 1, noise(1000))],
};
for (const [what, [first, repeated]] of Object.entries(FLOODS)) {
  const many = Buffer.concat(Array.from({ length: Math.ceil(65_536 / repeated.length) }, () => repeated));
  await check(
    what,
    (read) => {
      read(Buffer.from(first));
      for (let i = 0; i < 200; i++) read(many);
    },
    { stuck: true },
  );
}
console.log(JSON.stringify(seen));

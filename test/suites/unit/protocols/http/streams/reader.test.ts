import { createServer as createHttp2Server } from 'node:http2';
import zlib from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../../../../../src/api/limits.js';
import { sleep, until } from '../../../../../environments/processes.js';
import { EVENTS, events, createUser, visit } from '../../../../../environments/streams.js';
import { startTarget } from '../../../../../environments/target.js';
import { respondWith } from '../../../../../support/once.js';

const DONE = "message.text == '[DONE]'";
const stream = (receive, more = {}) => ({ steps: [{ name: 'read', path: '/', receive, ...more }] });
const sending = (...data) => startTarget(respondWith(events(...data), EVENTS));
/** Starts a server that sends these events and never ends the response. */
const holding = (...data) =>
  startTarget((_seen, response) => response.writeHead(200, EVENTS).write(events(...data)));
const closed = ({ requests }) => until('the close', () => requests[0].socket.destroyed, 10, 5);

test('times and keeps the messages that match receive.only, and sets message to the last one received', async () => {
  const server = await startTarget(async (_seen, response) => {
    response.writeHead(200, EVENTS).write(events({ role: 'a' }));
    await sleep(60);
    response.write(events({ content: 'a' }) + 'data: {"cont');
    await sleep(60);
    response.end(`ent":"b"}\n\n${events({ tokens: 2 }, '[DONE]')}`);
  });
  const { failures, times, step } = await visit(
    server,
    stream(
      { only: "message.json.content != ''", until: 'message.json.tokens > 0' },
      {
        expect: {
          that: "response.messages.map(m, m.json.content) == ['a', 'b'] && response.messageCount == 2",
          json: [{ jsonPath: '$.content', equals: 'b' }],
          bodyContains: '"a"}\n{',
        },
        record: { tokens: 'message.json.tokens' },
      },
    ),
  );
  expect(failures).toEqual([]);
  const [first, gap] = [times('firstMessage'), times('messageGap')];
  expect([first.count, gap.count, times('tokens').sum, step('read').sent]).toEqual([1, 1, 2, 1]);
  expect(first.min).toBeGreaterThan(55);
  expect(step('read').latency.min).toBeGreaterThan(110);
  expect(first.sum + gap.sum).toBeLessThanOrEqual(step('read').latency.sum);
});

describe.each([
  ['the built-in client', {}, undefined],
  ['undici', { transport: 'undici' }, undefined],
  ['HTTP/2', { http2: true }, createHttp2Server],
  ["Node's HTTP/2", { http2: true, transport: 'undici' }, createHttp2Server],
])('over %s', (_name, target, create) => {
  test('a stream that ends with receive.until keeps its connection, and a character may be split across chunks', async () => {
    const bytes = Buffer.from(`\ufeff${events('žluť 🐎', '[DONE]')}`);
    const respond = async (_seen, response) => {
      response.writeHead(200, EVENTS);
      for (const byte of bytes.subarray(0, -1))
        await new Promise((done) => response.write(Buffer.of(byte), done));
      response.end('\n');
    };
    const server = await startTarget(respond, { create });
    const read = stream({ until: DONE }, { expect: { that: "response.messages[0].text == 'žluť 🐎'" } });
    expect((await visit(server, { target, ...read }, 3)).failures).toEqual([]);
    expect(new Set(server.requests.map(({ connection }) => connection)).size).toBe(1);
  });

  test.each([{ until: DONE }, { for: '30ms' }])('%j ends an endless stream', async (receive) => {
    let ended = 0;
    const respond = (_seen, response) =>
      response
        .on('close', () => ended++)
        .writeHead(200, EVENTS)
        .write(events('[DONE]'));
    const { failures, step } = await visit(
      await startTarget(respond, { create }),
      { target, ...stream(receive) },
      2,
    );
    expect([failures, step('read').sent, step('read').latency.count]).toEqual([[], 2, receive.for ? 0 : 2]);
    await until('both ends', () => ended === 2, 10, 5);
  });
});

test('receive.for may exceed the timeout, which still limits the wait for the headers', async () => {
  const read = stream({ for: '900ms' }, { timeout: '500ms' });
  const [held, silent] = await Promise.all(
    [holding('a'), startTarget(() => undefined)].map(async (server) => visit(await server, read)),
  );
  expect(held.failures).toEqual([]);
  expect(silent.failures).toEqual(['read: timeout: no response was received within 500ms']);
});

test.each([
  [
    () => sending('a'),
    { until: DONE },
    `stream: the stream ended before receive.until held, after 1 message; on the last message, ${DONE} is false`,
  ],
  [() => sending({ a: 1 }), { until: 'message.json.b' }, 'No such key: b'],
  [() => holding('a'), { until: DONE, for: '20ms' }, 'stream: 20ms passed before receive.until held'],
  [
    () => holding('a'),
    {},
    'timeout: the body was not complete within 500ms, after 1 message: to end the step sooner, set',
  ],
  [
    () => sending({ error: { message: 'full' } }, '[DONE]'),
    { only: 'false', until: DONE },
    'stream: a message reported an error: {"error"',
  ],
  [
    () => startTarget(respondWith('event: error\ndata: no\n\n', EVENTS)),
    {},
    'stream: a message reported an error: no',
  ],
  [() => sending({ type: 'response.failed', response: { error: {} } }), {}, 'stream: a message reported'],
  [
    () => startTarget(respondWith('data: 1\n\ndata: {"a', EVENTS)),
    {},
    'stream: the stream ended in the middle',
  ],
  [
    () => startTarget(respondWith('{}\n{"a', { 'content-type': 'application/x-ndjson' })),
    {},
    'stream: the stream ended in the middle',
  ],
  [() => holding('bad'), { failOn: "message.text == 'bad'" }, 'stream: a message reported an error: bad'],
  [
    () => startTarget(respondWith('<p>', { 'content-type': 'text/html' })),
    {},
    'stream: the response is text/html',
  ],
  [() => startTarget(respondWith('busy', EVENTS, 503)), { until: DONE }, 'http_503'],
  [
    () =>
      startTarget((seen, response) =>
        response.writeHead(200, EVENTS).write(events('a'), () => seen.socket.end()),
      ),
    {},
    'reset',
  ],
  [
    () => startTarget(respondWith('plain', { ...EVENTS, 'content-encoding': 'gzip' })),
    {},
    'body: the gzip stream could not be decompressed',
  ],
  [() => holding('x'.repeat(LIMITS.messageBytes + 1)), { for: '1m' }, 'body: a message is over the limit'],
])('a stream that goes wrong fails the step with the reason (case %#)', async (start, receive, failure) => {
  const timeout = failure.startsWith('timeout') ? '500ms' : '1m';
  expect((await visit(await start(), stream(receive, { timeout }))).failures).toEqual([
    expect.stringContaining(failure),
  ]);
});

test.each([
  [{ error: null }, {}],
  [{ text: '"error"' }, {}],
  [{ error: 'a line of a log' }, { failOn: 'false' }],
])('the message %j is not an error with receive: %j', async (data, receive) =>
  expect((await visit(await sending(data), stream(receive))).failures).toEqual([]),
);

test.each([
  ['gzip', zlib.createGzip],
  ['deflate', zlib.createDeflate],
  ['deflate', zlib.createDeflateRaw],
  ['br', zlib.createBrotliCompress],
  ...(zlib.createZstdCompress ? [['zstd', zlib.createZstdCompress]] : []),
])('a %s stream is read incrementally, and to its end', async (coding, create) => {
  const server = await startTarget(({ url }, response) => {
    const packer = create();
    packer.pipe(
      response.writeHead(200, { 'content-type': 'application/x-ndjson', 'content-encoding': coding }),
    );
    if (url === '/whole') packer.end('1\n2');
    else if (url === '/cut')
      packer.write('1\n', () => packer.flush(() => setTimeout(() => response.destroy(), 20)));
    else packer.write('1\n2\n', () => packer.flush());
  });
  const both = { that: 'response.messages.map(m, m.json) == [1.0, 2.0]' };
  const steps = [
    { path: '/endless', receive: { until: 'message.json == 2' }, expect: both },
    { path: '/whole', receive: {}, expect: both },
    { path: '/cut', receive: {} },
  ];
  expect((await visit(server, { steps })).failures).toEqual([expect.stringContaining('GET /cut: reset')]);
});

test('messages past the limit are counted, and fail only a step that reads them all', async () => {
  const count = LIMITS.keptMessages + 1;
  const server = await sending(...new Array(count).fill('1'));
  const that = (text) => visit(server, stream({}, { expect: { that: text } }));
  expect((await that(`response.messageCount == ${count} && response.json == 1`)).failures).toEqual([]);
  expect((await that('size(response.messages) > 0')).failures[0]).toContain('over the limit of 10000');
});

test('a message with a key named constructor can be read', async () => {
  const read = stream(
    { until: 'message.json.a == 1' },
    { expect: { that: 'response.messages[0].json.a == 1' } },
  );
  expect((await visit(await sending({ constructor: 'x', a: 1 }), read)).failures).toEqual([]);
});

test('follows a redirect with its cookie, and reads an expected error response as an ordinary body', async () => {
  const server = await startTarget(({ url, headers }, response) => {
    if (url === '/') response.writeHead(307, { location: '/there', 'set-cookie': 'a=1' }).end();
    else if (url === '/busy') response.writeHead(429).end('later');
    else response.writeHead(200, EVENTS).end(events(headers.cookie));
  });
  const steps = [
    { path: '/', receive: { until: "message.text == 'a=1'" } },
    { path: '/busy', receive: { until: DONE }, expect: { status: [429], bodyContains: 'later' } },
  ];
  const { failures, tally } = await visit(server, { steps });
  expect([failures, tally.total().sent]).toEqual([[], 3]);
});

test('a stop ends receive.for without checking expectations, and an interruption ends a wait for receive.until', async () => {
  for (const [receive, failures] of [
    [{ for: '1h' }, []],
    [{ until: DONE }, [expect.stringContaining('interrupted')]],
  ]) {
    const server = await holding('a');
    const user = await createUser(server, stream(receive, { expect: { that: 'false' } }));
    const iteration = user.iterate();
    await until('a message', () => user.times('firstMessage').count === 1, 10, 5);
    await user.pool.interrupt();
    await iteration;
    expect([user.failures, user.step('read').sent]).toEqual([failures, 1]);
    await closed(server);
  }
});

test('a script reads a stream', async () => {
  const seen = [];
  const { failures, times } = await visit(await sending({ n: 1 }, 'x', { n: 2 }, '[DONE]'), {
    script: async ({ http }) => {
      const receive = { only: ({ json }) => json.n > 0, until: ({ text }) => text === '[DONE]' };
      const response = await http.get('/', { receive });
      seen.push(
        response.messages.map(({ text }) => text),
        response.json(),
      );
      await http
        .get('/', { receive: { until: ({ json }) => json.done } })
        .catch(({ kind }) => seen.push(kind));
      await http.get('/', { receive: { untill: 1 } }).catch(({ message }) => seen.push(message));
    },
  });
  expect(seen).toEqual([
    ['{"n":1}', '{"n":2}'],
    { n: 2 },
    'stream',
    expect.stringContaining('Did you mean "until"?'),
  ]);
  expect(failures).toEqual([expect.stringContaining('after 4 messages; on the last message, until threw')]);
  expect(times('messageGap').count).toBe(4);
});

test.each([
  ['gzip', zlib.gzipSync],
  ['br', zlib.brotliCompressSync],
])(
  'a complete body whose %s data is truncated fails, unless receive.until matched before the truncation',
  async (coding, pack) => {
    const packed = pack(events(...Array.from({ length: 300 }, (_, i) => ({ i, text: Math.sqrt(i) }))));
    const server = await startTarget(
      respondWith(packed.subarray(0, -20), { ...EVENTS, 'content-encoding': coding }),
    );
    const steps = [
      { path: '/first', receive: { until: 'message.json.i == 5' } },
      { path: '/all', receive: {} },
    ];
    expect((await visit(server, { steps })).failures).toEqual([
      expect.stringContaining(`GET /all: body: the ${coding} stream could not be decompressed`),
    ]);
  },
);

test('a stream may end within a comment', async () => {
  const server = await startTarget(respondWith('data: 1\n\nid: 2\n: bye', EVENTS));
  expect((await visit(server, stream({}))).failures).toEqual([]);
});

test.each([
  [{ only: () => Promise.resolve(false) }, ['expression']],
  [{ until: () => Promise.reject(new Error('no')) }, ['expression']],
  [{ failOn: () => () => false }, ['expression']],
  [{ failOn: ({ json }) => json.code.startsWith('5') }, ['expression']],
  [{ only: () => undefinedName }, ['expression']],
  [{ failOn: ({ json }) => json.code }, ['stream']],
  [{ failOn: ({ json }) => json.error.code }, []],
  [{ failOn: ({ json: { error } }) => error }, []],
  [{ failOn: ({ text }) => JSON.parse(text).error }, []],
])(
  "a script's invalid condition fails the request, but reading a missing field does not (case %#)",
  async (receive, kinds) => {
    const script = ({ http }) => http.get('/', { receive });
    const { failures } = await visit(await sending({ code: 500 }, '[DONE]'), { script });
    expect(failures.map((failure) => failure.split(': ')[1])).toEqual(kinds);
  },
);

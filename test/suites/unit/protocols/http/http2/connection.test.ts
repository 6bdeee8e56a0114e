import { describe, expect, test, vi } from 'vitest';
import { Http2Connection } from '../../../../../../src/protocols/http/http2/connection.js';
import { HpackDecoder } from '../../../../../../src/protocols/http/http2/hpack-decoder.js';
import { NotProcessedError } from '../../../../../../src/protocols/http/message/message.js';
import {
  block,
  END_HEADERS,
  END_STREAM,
  frame,
  head,
  memoryConnection,
  PADDED,
  PRIORITY,
  settings,
  words,
} from '../../../../../support/http2-frames.js';
import { range, sum } from '../../../../../support/specs.js';

const [MAX_STREAMS, INITIAL_WINDOW, MAX_FRAME] = [3, 4, 5];

async function greeted(values = {}, options = {}) {
  const made = memoryConnection(Http2Connection, options);
  await made.serve(settings(values));
  return made;
}

const shown = (frames) => frames.map(({ type, stream }) => `${type} ${stream}`);
const dataBytes = (frames) =>
  sum(frames.filter(({ type }) => type === 'DATA').map(({ payload }) => payload.length));
const emptyResponse = (stream) => head(stream, {}, END_STREAM);
const endings = (outcomes) =>
  outcomes.map((own) =>
    own.map((one) => (one instanceof NotProcessedError ? 'not taken' : (one.kind ?? one.status))).join(),
  );

describe("the server's limit on streams", () => {
  test('is one until it is known, and is obeyed as it falls and rises', async () => {
    const { send, serve } = memoryConnection(Http2Connection);
    range(6).forEach(() => send());
    expect(shown(await serve())).toEqual(['SETTINGS 0', 'WINDOW_UPDATE 0', 'HEADERS 1']);
    expect(shown(await serve(settings({ [MAX_STREAMS]: 3 })))).toEqual([
      'SETTINGS 0',
      'HEADERS 3',
      'HEADERS 5',
    ]);
    expect(shown(await serve(settings({ [MAX_STREAMS]: 1 }), emptyResponse(1), emptyResponse(3)))).toEqual([
      'SETTINGS 0',
    ]);
    expect(shown(await serve(emptyResponse(5)))).toEqual(['HEADERS 7']);
    expect(shown(await serve(settings({ [MAX_STREAMS]: 9 })))).toEqual([
      'SETTINGS 0',
      'HEADERS 9',
      'HEADERS 11',
    ]);
  });

  test('a request that is canceled while queued is never sent, and a canceled request in flight is reset', async () => {
    const { connection, send, serve, outcomes } = await greeted({ [MAX_STREAMS]: 1 });
    const [first, second] = [send(), send(), send()];
    connection.cancel(second);
    connection.cancel(first);
    expect(shown(await serve(emptyResponse(1), emptyResponse(3)))).toEqual([
      'HEADERS 1',
      'RST_STREAM 1',
      'HEADERS 3',
    ]);
    expect(endings(outcomes)).toEqual(['', '', '200']);
  });
});

describe('flow control', () => {
  test("limits a request body to the stream's window, even a negative window, and to the connection's window", async () => {
    const { send, serve } = await greeted({ [INITIAL_WINDOW]: 100, [MAX_FRAME]: 20_000 });
    send({ body: Buffer.alloc(100_000) });
    expect(dataBytes(await serve())).toBe(100);
    expect(
      dataBytes(await serve(settings({ [INITIAL_WINDOW]: 40 }), frame('WINDOW_UPDATE', 0, 1, words(70)))),
    ).toBe(10);
    const wide = await serve(frame('WINDOW_UPDATE', 0, 1, words(1e6)));
    expect(wide.map(({ payload }) => payload.length)).toEqual([20_000, 20_000, 20_000, 5425]);
    const rest = await serve(frame('WINDOW_UPDATE', 0, 0, words(1e6)));
    expect([dataBytes(rest), rest.map(({ flags }) => flags)]).toEqual([100_000 - 65_535, [0, END_STREAM]]);
  });

  test('stops writing a request body when the socket is not draining', async () => {
    const { send, serve, socket } = await greeted({ [INITIAL_WINDOW]: 1e9 }, { stuck: true });
    send({ body: Buffer.alloc(20e6) });
    await serve(frame('WINDOW_UPDATE', 0, 0, words(1e9)));
    expect(socket.writableLength).toBeLessThan(600_000);
  });

  test('replenishes the windows for an endless response body, including its padding', async () => {
    const { send, serve } = await greeted();
    send();
    const data = frame('DATA', PADDED, 1, [255], Buffer.alloc(16_383));
    const updates = (await serve(head(1), ...range(2048).map(() => data))).slice(1);
    const renewed = (id) =>
      sum(updates.filter(({ stream }) => stream === id).map(({ payload }) => payload.readUInt32BE()));
    expect([renewed(0), renewed(1)]).toEqual([2048 * 16_384, 2048 * 16_384]);
  });

  test('a response that arrives before the request body is sent ends the stream', async () => {
    const { send, serve, outcomes } = await greeted({ [INITIAL_WINDOW]: 0 });
    send({ body: Buffer.alloc(10) });
    const frames = await serve(head(1, { ':status': '413' }, END_STREAM), settings({ [INITIAL_WINDOW]: 99 }));
    expect([shown(frames), endings(outcomes)]).toEqual([
      ['HEADERS 1', 'RST_STREAM 1', 'SETTINGS 0'],
      ['413'],
    ]);
  });
});

test('large headers are sent as a HEADERS frame and CONTINUATION frames', async () => {
  const { send, serve } = await greeted();
  send({ headers: { big: 'x'.repeat(40_000) } });
  const frames = await serve();
  expect(frames.map(({ type, flags }) => [type, flags])).toEqual([
    ['HEADERS', END_STREAM],
    ['CONTINUATION', 0],
    ['CONTINUATION', END_HEADERS],
  ]);
  const headerBlock = Buffer.concat(frames.map(({ payload }) => payload));
  expect(new HpackDecoder((fields) => fields).decode(headerBlock, 0, headerBlock.length).at(-1)).toEqual([
    'big',
    'x'.repeat(40_000),
  ]);
});

test.each([1, 2, 7, 1000])(
  'a response with every optional part is read in pieces of %d bytes',
  async (size) => {
    const { send, serve, outcomes } = await greeted();
    const fields = block({ ':status': '201', a: 'b' });
    const bytes = Buffer.concat([
      head(1, { ':status': '103' }),
      frame(0xfa, 0, 1, 'unknown'),
      frame('HEADERS', PADDED | PRIORITY, 1, [2], Buffer.alloc(5), fields.subarray(0, 4), [0, 0]),
      frame('CONTINUATION', 0, 1),
      frame('CONTINUATION', END_HEADERS, 1, fields.subarray(4)),
      frame('PING', 0, 0, '12345678'),
      frame('DATA', PADDED, 1, [1], 'abc', [0]),
      frame('DATA', 0, 1),
      frame('HEADERS', END_HEADERS | END_STREAM, 1, block({ sum: '1' })),
    ]);
    send();
    const frames = await serve(
      ...range(Math.ceil(bytes.length / size)).map((i) => bytes.subarray(i * size, (i + 1) * size)),
    );
    expect(outcomes).toEqual([[{ status: 201, headers: { a: 'b' }, bytes: 3, trailers: { sum: '1' } }]]);
    expect(frames.at(-1)).toEqual({ type: 'PING', flags: 1, stream: 0, payload: Buffer.from('12345678') });
  },
);

describe('a connection stops accepting requests, returns unprocessed requests, and closes when the rest finish', () => {
  test('after a GOAWAY, including a second GOAWAY with a lower stream id', async () => {
    const { connection, send, serve, outcomes, socket } = await greeted({ [MAX_STREAMS]: 2 });
    range(3).forEach(() => send());
    await serve(frame('GOAWAY', 0, 0, words(2 ** 31 - 1, 0)));
    expect([connection.open, endings(outcomes)]).toEqual([false, ['', '', 'not taken']]);
    await serve(frame('GOAWAY', 0, 0, words(1, 0)));
    expect(socket.destroyed).toBe(false);
    await serve(emptyResponse(1));
    expect([socket.destroyed, endings(outcomes)]).toEqual([true, ['200', 'not taken', 'not taken']]);
  });

  test('when its stream ids run out', async () => {
    const last = 2 ** 31 - 1;
    const { connection, send, serve, outcomes, socket } = await greeted(
      { [MAX_STREAMS]: 1 },
      { firstId: last - 2 },
    );
    range(3).forEach(() => send());
    expect(shown(await serve(emptyResponse(last - 2)))).toEqual([`HEADERS ${last - 2}`, `HEADERS ${last}`]);
    await serve(emptyResponse(last));
    expect([connection.open, socket.destroyed, endings(outcomes)]).toEqual([
      false,
      true,
      ['200', '200', 'not taken'],
    ]);
  });

  test('when requests are canceled for five seconds in which nothing is received', async () => {
    const { connection, send, serve } = await greeted();
    const now = vi.spyOn(performance, 'now');
    const giveUpAt = (ms) => (now.mockReturnValue(ms), connection.cancel(send()), connection.open);
    const opens = [giveUpAt(0)];
    await serve(frame('PING', 0, 0, '12345678'));
    opens.push(giveUpAt(6000), giveUpAt(10_000), giveUpAt(11_000));
    now.mockRestore();
    expect(opens).toEqual([true, true, true, false]);
  });
});

test.each([
  ['REFUSED_STREAM', [frame('RST_STREAM', 0, 1, words(7))], 'not taken'],
  ['REFUSED_STREAM after the headers', [head(1), frame('RST_STREAM', 0, 1, words(7))], 'reset'],
  ['a body before the headers', [frame('DATA', 0, 1, 'a')], 'protocol'],
  ['no status', [frame('HEADERS', END_HEADERS, 1, block({ a: 'b' }))], 'protocol'],
  ['a second set of response headers', [head(1), emptyResponse(1)], 'protocol'],
  ['a header name with a capital letter', [head(1, { Server: 'a' })], 'protocol'],
  ['a line break in a value', [head(1, { a: 'b\nc' })], 'protocol'],
  [
    'a body longer than its Content-Length',
    [head(1, { 'content-length': '1' }), frame('DATA', 0, 1, 'ab')],
    'protocol',
  ],
  [
    'a body shorter than its Content-Length',
    [head(1, { 'content-length': '3' }), frame('DATA', END_STREAM, 1, 'ab')],
    'reset',
  ],
  [
    'a header block that decompresses to megabytes',
    [frame('HEADERS', END_HEADERS, 1, [0x88, 0x41, 126], 'a'.repeat(126), Buffer.alloc(16_000, 0xbe))],
    'protocol',
  ],
])('%s ends one stream, and the other streams continue', async (_what, frames, ending) => {
  const { connection, send, serve, outcomes } = await greeted();
  range(2).forEach(() => send());
  await serve(...frames, emptyResponse(3));
  expect([connection.open, endings(outcomes)]).toEqual([true, [ending, '200']]);
});

test.each([
  ['a frame that is too large', [frame('DATA', 0, 1, Buffer.alloc(16_385))], 6],
  ['a push', [frame('PUSH_PROMISE', END_HEADERS, 1, words(2))], 1],
  ['a stream that was never opened', [emptyResponse(5)], 1],
  ['padding longer than its frame', [frame('DATA', PADDED, 1, [9], 'a')], 1],
  ['a frame within a header block', [frame('HEADERS', 0, 1), frame('PING', 0, 0, '12345678')], 1],
  [
    'an endless series of CONTINUATION frames',
    [frame('HEADERS', 0, 1), ...range(20).map(() => frame('CONTINUATION', 0, 1, Buffer.alloc(16_000)))],
    11,
  ],
  ['a reference to a missing table entry', [frame('HEADERS', END_HEADERS, 1, [0xbe])], 9],
  ['a window above the maximum size', [frame('WINDOW_UPDATE', 0, 0, words(2 ** 31 - 1))], 3],
  ['a maximum frame size that is too small', [settings({ [MAX_FRAME]: 0 })], 1],
])('%s closes the connection with the matching error code', async (_what, frames, code) => {
  const { send, serve, outcomes, socket } = await greeted();
  range(2).forEach(() => send());
  const { type, payload } = (await serve(...frames)).at(-1);
  expect([type, payload.readUInt32BE(4), socket.destroyed, endings(outcomes)]).toEqual([
    'GOAWAY',
    code,
    true,
    ['protocol', 'protocol'],
  ]);
});

test('if the server uses HTTP/1.1, every pending request reports that it does not support HTTP/2', async () => {
  const { send, serve, outcomes } = memoryConnection(Http2Connection);
  range(2).forEach(() => send());
  await serve(Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n'));
  expect(outcomes.flat().map(({ message }) => message)).toEqual(
    range(2).map(() => expect.stringContaining('does not support HTTP/2')),
  );
});

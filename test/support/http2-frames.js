// These helpers build the frames that a server sends, and run Onrush's HTTP/2 connection on an in-memory socket.
import { Duplex } from 'node:stream';

export const TYPES = [
  'DATA',
  'HEADERS',
  'PRIORITY',
  'RST_STREAM',
  'SETTINGS',
  'PUSH_PROMISE',
  'PING',
  'GOAWAY',
  'WINDOW_UPDATE',
  'CONTINUATION',
];
export const [END_STREAM, END_HEADERS, PADDED, PRIORITY] = [0x1, 0x4, 0x8, 0x20];

export function words(...values) {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, i) => bytes.writeUInt32BE(value, 4 * i));
  return bytes;
}

export function frame(type, flags, stream, ...payload) {
  const bytes = Buffer.concat(payload.map((part) => Buffer.from(part)));
  const code = typeof type === 'number' ? type : TYPES.indexOf(type);
  return Buffer.concat([words(bytes.length).subarray(1), Buffer.of(code, flags), words(stream), bytes]);
}

export const settings = (values = {}) =>
  frame(
    'SETTINGS',
    0,
    0,
    ...Object.entries(values).map(([id, value]) => words(Number(id), value).subarray(2)),
  );

/** Builds an uncompressed header block. Each name and value must be shorter than 127 bytes. */
export const block = (fields) =>
  Buffer.concat(
    Object.entries(fields).map(([name, value]) =>
      Buffer.from([0, name.length, ...Buffer.from(name), value.length, ...Buffer.from(value)]),
    ),
  );

export const head = (stream, fields = {}, flags = 0) =>
  frame('HEADERS', END_HEADERS | flags, stream, block({ ':status': '200', ...fields }));

export function framesIn(bytes) {
  const frames = [];
  for (let at = bytes.includes('PRI * HTTP/2.0') ? 24 : 0; at < bytes.length;) {
    const payload = bytes.subarray(at + 9, at + 9 + bytes.readUIntBE(at, 3));
    frames.push({
      type: TYPES[bytes[at + 3]],
      flags: bytes[at + 4],
      stream: bytes.readUInt32BE(at + 5),
      payload,
    });
    at += 9 + payload.length;
  }
  return frames;
}

/**
 * Creates a connection on an in-memory socket. `outcomes` has a list for each request, in the order sent, that records
 * how the request ended. Each list should get exactly one entry.
 */
export function memoryConnection(Http2Connection, { firstId, stuck = false } = {}) {
  const written = [];
  const socket = new Duplex({
    read: () => undefined,
    write: (chunk, _encoding, done) => written.push(chunk) && !stuck && done(),
  });
  const connection = new Http2Connection(socket, firstId);
  const outcomes = [];
  const origin = { href: 'http://a', host: 'a', secure: false };
  return {
    socket,
    connection,
    outcomes,
    send(fields = {}) {
      const own = [];
      const response = { bytes: 0 };
      outcomes.push(own);
      return connection.send(
        { origin, method: 'GET', path: '/', headers: {}, ...fields },
        {
          onHead: ({ status, headers }) => Object.assign(response, { status, headers: { ...headers } }),
          onBody: (_chunk, start, end) => (response.bytes += end - start),
          onTrailers: (trailers) => (response.trailers = { ...trailers }),
          onEnd: () => own.push(response),
          onError: (error) => own.push(error),
        },
      );
    },
    /** Delivers the server's frames, and resolves to the frames that the client has written since the last call. */
    async serve(...frames) {
      for (const bytes of frames) connection.read(bytes, bytes.length);
      await new Promise((resolve) => setImmediate(resolve));
      return framesIn(Buffer.concat(written.splice(0)));
    },
  };
}

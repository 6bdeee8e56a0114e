import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decompress, frameMessages, MessageReader } from '../../../../../src/protocols/grpc/framing.js';

test('framed messages are read back unchanged, however the bytes are split', () => {
  const holds = (messages, size) => {
    const [body, read] = [frameMessages(messages), []];
    const reader = new MessageReader({ onMessage: (bytes) => !read.push(new Uint8Array(bytes)) }, 100);
    for (let at = 0; at < body.length; at += size) reader.feed(body, at, Math.min(body.length, at + size));
    expect([read, reader.partial]).toEqual([messages, false]);
  };
  fc.assert(fc.property(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 30 }), holds), { seed: 1 });
});

test('a small message that decompresses to more than the limit is rejected', () =>
  expect(() => decompress(gzipSync(Buffer.alloc(1e6)), 'gzip', 10_000)).toThrow(
    'over the limit of 10,000 bytes',
  ));

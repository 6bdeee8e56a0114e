import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HpackDecoder } from '../../../../../../src/protocols/http/http2/hpack-decoder.js';
import { HpackEncoder, writeInteger } from '../../../../../../src/protocols/http/http2/hpack-encoder.js';
import { ByteWriter } from '../../../../../../src/protocols/http/message/byte-writer.js';

function encode(encoder, fields) {
  const out = new ByteWriter();
  encoder.begin(out);
  for (const [name, value] of fields) encoder.field(out, name, value);
  return out.take();
}

test.each([
  [10, 5, '0a'],
  [1337, 5, '1f9a0a'],
  [42, 8, '2a'],
])('RFC 7541, appendix C.1: %d', (value, bits, hex) => {
  const out = new ByteWriter();
  writeInteger(out, 0, bits, value);
  expect(out.take().toString('hex')).toBe(hex);
});

test('a field that stays the same costs one byte', () => {
  const [encoder, fields] = [
    new HpackEncoder(),
    [
      [':path', '/a'],
      ['x-key', 'k'.repeat(500)],
    ],
  ];
  encode(encoder, fields);
  expect(encode(encoder, fields).length).toBe(2);
});

test('arbitrary header blocks survive a round trip, and the table stays within a limit that the server can lower at any time', () => {
  const name = fc.oneof(fc.constantFrom(':path', 'cookie', 'a'), fc.stringMatching(/^[a-z]{1,2}$/));
  const value = fc.oneof(fc.constantFrom('', 'v', '\xff'.repeat(200)), fc.string());
  const blocks = fc.array(
    fc.tuple(fc.option(fc.nat(5000), { freq: 2 }), fc.array(fc.tuple(name, value), { size: 'medium' })),
  );
  const holds = (list) => {
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder((fields) => fields)];
    for (const [capacity, fields] of list) {
      encoder.limit(capacity ?? Infinity);
      const bytes = encode(encoder, fields);
      expect(decoder.decode(bytes, 0, bytes.length)).toEqual(fields);
      expect(decoder.table.size).toBeLessThanOrEqual(capacity ?? 4096);
    }
  };
  fc.assert(fc.property(blocks, holds), { seed: 7541 });
});

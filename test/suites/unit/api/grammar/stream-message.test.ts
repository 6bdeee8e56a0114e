import fc from 'fast-check';
import { expect, test } from 'vitest';
import { StreamMessage } from '../../../../../src/api/grammar/stream-message.js';

test('reads any JSON, and keeps the digits of a long number', () => {
  const property = fc.property(fc.jsonValue(), fc.nat(2), (value, indent) => {
    expect(new StreamMessage(` ${JSON.stringify(value, null, indent)}`).json).not.toBeUndefined();
  });
  fc.assert(property, { seed: 1 });
  expect(new StreamMessage(Buffer.from('{"id":9007199254740993}')).json).toEqual({ id: '9007199254740993' });
});

test.each(['[DONE]', 'PING', '', '{"a":'])('%j is not JSON', (text) =>
  expect(new StreamMessage(text).json).toBeUndefined(),
);

test('a detached message releases the read buffer that it arrived in', () => {
  const message = new StreamMessage(Buffer.alloc(65_536, 255).subarray(0, 2), 'binary');
  message.detach();
  expect([message.text.length, [...message.bytes], message.bytes.buffer.byteLength]).toEqual([
    2,
    [255, 255],
    2,
  ]);
});

import { expect, test } from 'vitest';
import { decodeMessage, encodeMessage } from '../../../../src/engine/grpc/codec.js';
import { Schema } from '../../../../src/engine/grpc/schema.js';

const proto =
  'syntax = "proto3"; service S { rpc M(A) returns (A); } message A { map<int64, bool> by_id = 1; float one = 2; repeated float many = 3; }';
const { request } = Schema.ofFiles([{ name: 'a.proto', bytes: Buffer.from(proto) }]).method({
  service: 'S',
  method: 'M',
});

test.each([
  ['7', '0a0408071001'],
  ['12345678', '0a0708cec2f1051001'],
  ['9007199254740993', '0a0b0881808080808080101001'],
])('the 64-bit key %s of a map goes and comes whole', (key, hex) => {
  expect(Buffer.from(encodeMessage(request, { by_id: { [key]: true } })).toString('hex')).toBe(hex);
  expect(decodeMessage(request, Buffer.from(hex, 'hex'), false)).toEqual({ byId: { [key]: true } });
});

test('a float is read with the fewest digits that are the same float', () => {
  const sent = { one: 19.99, many: [0.1, -1.5, 16777216, 1.0000001, 3.4028234663852886e38, 'NaN'] };
  expect(decodeMessage(request, Buffer.from(encodeMessage(request, sent)), false)).toEqual(sent);
});

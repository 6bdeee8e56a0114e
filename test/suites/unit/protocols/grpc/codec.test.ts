import { expect, test } from 'vitest';
import { decodeMessage, encodeMessage } from '../../../../../src/protocols/grpc/codec.js';
import { ProtoSchema } from '../../../../../src/protocols/grpc/schema.js';

const proto =
  'syntax = "proto3"; service S { rpc M(A) returns (A); } message A { map<int64, bool> by_id = 1; float one = 2; repeated float many = 3; }';
const { request } = ProtoSchema.fromFiles([{ name: 'a.proto', bytes: Buffer.from(proto) }]).getMethod({
  service: 'S',
  method: 'M',
});

test.each([
  ['7', '0a0408071001'],
  ['12345678', '0a0708cec2f1051001'],
  ['9007199254740993', '0a0b0881808080808080101001'],
])('the 64-bit map key %s is encoded and decoded without loss', (key, hex) => {
  expect(Buffer.from(encodeMessage(request, { by_id: { [key]: true } })).toString('hex')).toBe(hex);
  expect(decodeMessage(request, Buffer.from(hex, 'hex'), false)).toEqual({ byId: { [key]: true } });
});

test('a float is decoded with the fewest digits that identify the same float', () => {
  const sent = { one: 19.99, many: [0.1, -1.5, 16777216, 1.0000001, 3.4028234663852886e38, 'NaN'] };
  expect(decodeMessage(request, Buffer.from(encodeMessage(request, sent)), false)).toEqual(sent);
});

const withBytes = ProtoSchema.fromFiles([
  {
    name: 'b.proto',
    bytes:
      Buffer.from(`syntax = "proto3"; import "google/protobuf/wrappers.proto"; service S { rpc M(B) returns (B); }
      message B { bytes one = 1; repeated bytes many = 2; map<string, B> inner = 3; google.protobuf.BytesValue boxed = 4; }`),
  },
]).getMethod({ service: 'S', method: 'M' }).request;

test.each([
  [{ one: 'hello world' }, 'one'],
  [{ one: 'hello' }, 'one'],
  [{ one: 'id=12345' }, 'one'],
  [{ many: ['YQ==', '!'] }, 'many'],
  [{ inner: { a: { one: '!' } } }, 'one'],
  [{ boxed: '!' }, 'boxed'],
])('%j is rejected because a bytes field is not base64', (message, field) =>
  expect(() => encodeMessage(withBytes, message)).toThrow(
    `B.${field} is a bytes field: write its value in base64`,
  ),
);

test.each(['+/8=', '+/8', '-_8'])('%s is accepted as base64', (one) =>
  expect(Buffer.from(encodeMessage(withBytes, { one })).toString('hex')).toBe('0a02fbff'),
);

import { expect, test } from 'vitest';
import { problemsIn } from '../../../../../support/specs.js';

const grpc = { method: 'shop.v1.Users/Get' };
const url = 'http://127.0.0.1:1';

test.each([
  [{ steps: [{ grpc: { method: 'Get' } }] }, 'grpc.method: "Get" is not a gRPC method'],
  [{ steps: [{ grpc, json: {} }] }, 'json: a gRPC call has no json'],
  [{ steps: [{ grpc, path: '/' }] }, 'set exactly one of'],
  [{ steps: [{ grpc, expect: { status: [200] } }] }, 'use expect.grpcStatus'],
  [{ steps: [{ grpc, expect: { grpcStatus: ['NOTFOUND'] } }] }, 'Did you mean "NOT_FOUND"?'],
  [{ steps: [{ path: '/', expect: { grpcStatus: ['OK'] } }] }, 'this step is not a gRPC call'],
  [{ steps: [{ grpc: { ...grpc, message: {}, messages: [] } }] }, 'only one of message or messages'],
  [{ steps: [{ grpc: { ...grpc, message: { id: '$(vars.id)' } } }] }, 'grpc.message.id'],
  [{ steps: [{ grpc: { ...grpc, message: { id: 2 ** 60 } } }] }, 'in quotes'],
  [{ steps: [{ grpc: { ...grpc, url: 'users:50051' } }] }, 'write a full URL'],
  [{ steps: [{ grpc: { ...grpc, url: 'http://users-$(user)' } }] }, 'only $(env.X)'],
  [{ steps: [{ grpc }], target: {} }, 'set target.url'],
  [{ target: { url, grpc: {} } }, 'no step is a gRPC call'],
  [{ target: { url, connections: { shared: 2 } } }, 'set target.http2'],
  [
    { target: { url, http2: true, connections: { shared: 2, keepAlive: false } } },
    'remove shared or keepAlive',
  ],
])('%j is rejected', (fields, message) =>
  expect(problemsIn(fields)).toEqual([expect.stringContaining(message)]),
);

test('gRPC may share connections without http2', () =>
  expect(problemsIn({ steps: [{ grpc }], target: { url, connections: { shared: 2 } } })).toEqual([]));

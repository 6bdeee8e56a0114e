import type { Expectation, Message } from '../../scenarios/script/types.js';
import type { HttpOptions } from '../http/script/types.js';
import type { GrpcStatus } from './spec/names.js';

export type { GrpcStatus };

export interface GrpcOptions extends Pick<HttpOptions, 'name' | 'timeout' | 'headers' | 'receive'> {
  /** `grpcStatus` lists the statuses that are not counted as errors. Default: OK. */
  expect?: Expectation & { grpcStatus?: GrpcStatus[] };
  /** Leaves the stream of requests open after the last. */
  keepOpen?: boolean;
  /** A server other than the target. */
  url?: string;
}

export interface GrpcResponse {
  grpcStatus: GrpcStatus;
  /** False if it was counted as an error, for its status or by `expect`. */
  ok: boolean;
  /** With the trailers, by name in lower case. */
  headers: Readonly<Record<string, string | undefined>>;
  /** Undefined if `for` ended it. */
  latencyMs: number | undefined;
  /** Those that `only` let through. Throws if they are over the limit. */
  readonly messages: readonly Message[];
  /** The last of those, in proto3 JSON. */
  json(): unknown;
}

declare module '../../scenarios/script/types.js' {
  interface ProtocolApis {
    /** Calls a method such as `shop.v1.Users/Get`. A list is a stream of requests. One that gets no status is counted, and then rejects. */
    grpc: (method: string, message?: unknown, options?: GrpcOptions) => Promise<GrpcResponse>;
  }
}

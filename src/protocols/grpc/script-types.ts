import type { ScriptExpectation, Message } from '../../scenarios/script/types.js';
import type { HttpOptions } from '../http/script/types.js';
import type { GrpcStatus } from './spec/names.js';

export type { GrpcStatus };

/** The options of a gRPC call. `headers` are sent as metadata. */
export interface GrpcOptions extends Pick<HttpOptions, 'name' | 'timeout' | 'headers' | 'receive'> {
  /** The conditions that the response must meet. If it does not meet them, `ok` is false. */
  expect?: ScriptExpectation & {
    /** The statuses that are not counted as errors. Defaults to `['OK']`. */
    grpcStatus?: GrpcStatus[];
  };
  /** Keeps the request stream open after the last message. Only for bidirectional methods. Defaults to false. */
  keepOpen?: boolean;
  /** The URL of the server to call. Defaults to `target.url`. */
  url?: string;
}

/** The result of a gRPC call. */
export interface GrpcResponse {
  /** The name of the gRPC status, such as `OK` or `NOT_FOUND`. */
  grpcStatus: GrpcStatus;
  /** False if the call was counted as an error, because of its status or because `expect` was not met. */
  ok: boolean;
  /** The response headers and trailers, with lowercase names. */
  headers: Readonly<Record<string, string | undefined>>;
  /** The latency in milliseconds, or undefined if the call ended because `receive.for` elapsed. */
  latencyMs: number | undefined;
  /**
   * The received messages that `receive.only` accepted. Reading this property throws if there were too many messages to
   * keep.
   */
  readonly messages: readonly Message[];
  /**
   * Returns the last of `messages` in proto3 JSON, or undefined if there are no messages.
   *
   * @example
   * const response = await grpc('shop.v1.Users/Get', { id: 42 });
   * const account = response.json();
   */
  json(): unknown;
}

declare module '../../scenarios/script/types.js' {
  interface ProtocolApis {
    /**
     * Calls a gRPC method. `message` is in proto3 JSON, and an array is sent as a stream of messages. A call that gets
     * no status is counted as an error, and then rejects.
     *
     * @example
     * const response = await grpc('shop.v1.Users/Get', { id: 42 }, { name: 'get user' });
     * check('user exists', response.grpcStatus === 'OK');
     */
    grpc: (method: string, message?: unknown, options?: GrpcOptions) => Promise<GrpcResponse>;
  }
}

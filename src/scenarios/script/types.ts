import type { GrpcStatus } from '../../protocols/grpc/spec/names.js';

/** As a step's `expect`. Its values are taken as they stand: they hold no placeholders. */
export interface HttpExpectation {
  /** The statuses that are not counted as errors. Default: any under 400. */
  status?: number[];
  /** For each header, text that it must contain. */
  headers?: Record<string, string>;
  bodyContains?: string;
  bodyMatches?: string | RegExp;
  /** JSONPaths that must match, each with the value that its first match must have, if any. */
  json?: { jsonPath: string; equals?: unknown }[];
}

/** A list is sent as one field for each item, and `undefined` as none. */
export type FieldValue = string | number | bigint | boolean | undefined | readonly (string | number)[];

export interface HttpOptions {
  /** The step that the request is counted under. Default: the scenario's name. */
  name?: string;
  headers?: Record<string, FieldValue> | Iterable<[string, string]>;
  json?: unknown;
  /** URL-encoded; a FormData is sent as a multipart form. */
  form?: Record<string, FieldValue> | URLSearchParams | FormData;
  body?: string | Uint8Array | ArrayBuffer | Blob | URLSearchParams | FormData;
  /** Milliseconds, or a duration such as `2s`. Default: `target.timeout`. */
  timeout?: number | string;
  expect?: HttpExpectation;
  /** Reads the answer as server-sent events or JSON Lines. */
  receive?: ReceiveOptions;
}

export interface Message {
  readonly text: string;
  /** Undefined if it is not JSON. */
  readonly json: unknown;
  /** An event's name. Otherwise `message`, or `binary` for a WebSocket's binary message. */
  readonly event: string;
  readonly id: string;
  readonly bytes: Uint8Array;
}

/** As a step's `receive`. A message on which a function throws does not match it. */
export interface ReceiveOptions {
  only?: (message: Message) => unknown;
  until?: (message: Message) => unknown;
  /** Default, except in gRPC: a message that reports an error, such as JSON with an `error`. */
  failOn?: (message: Message) => unknown;
  /** Milliseconds, or a duration such as `2s`. */
  for?: number | string;
}

export type CallOptions = Pick<HttpOptions, 'name' | 'timeout'>;

export interface SocketOptions extends Pick<HttpOptions, 'name' | 'timeout' | 'headers'> {
  /** Subprotocols to offer. The server must choose one. */
  protocols?: string[];
  /** Offer permessage-deflate. Default false. */
  compress?: boolean;
  /** Whether it stays open after the iteration. Default: only if a setup hook opens it. */
  keep?: boolean;
}

export interface SocketResponse {
  /** Undefined if `for` ended it. */
  latencyMs: number | undefined;
  /** Those that `only` let through. Throws if they are over the limit. */
  readonly messages: readonly Message[];
  /** Of the last of those. */
  text(): string;
  json(): unknown;
}

/** Each call is counted as one request. One that fails is counted, and then rejects. */
export interface Socket {
  readonly open: boolean;
  /** The subprotocol that the server chose, or an empty text. */
  readonly protocol: string;
  /** Of the handshake's answer, by name in lower case. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** Bytes go as a binary message. */
  send(
    data: string | Uint8Array | ArrayBuffer,
    options?: CallOptions & { receive?: ReceiveOptions },
  ): Promise<SocketResponse>;
  sendJson(value: unknown, options?: CallOptions & { receive?: ReceiveOptions }): Promise<SocketResponse>;
  receive(options?: CallOptions & ReceiveOptions): Promise<SocketResponse>;
  /** Default 1000. */
  close(code?: number, options?: CallOptions): Promise<SocketResponse>;
}

export interface GrpcOptions extends Pick<HttpOptions, 'name' | 'timeout' | 'headers' | 'receive'> {
  /** `grpcStatus` lists the statuses that are not counted as errors. Default: OK. */
  expect?: Omit<HttpExpectation, 'status'> & { grpcStatus?: GrpcStatus[] };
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

export interface MeasureOptions {
  /** Milliseconds, or a duration such as `2s`. Default: `target.timeout`. */
  timeout?: number | string;
}

export interface HttpResponse {
  status: number;
  /** False if it was counted as an error, for its status or by `expect`. */
  ok: boolean;
  /** What was asked for, after any redirects. Resolve a link with `new URL(link, response.url)`. */
  url: string;
  /** By name in lower case. */
  headers: Readonly<Record<string, string | undefined>>;
  latencyMs: number;
  /** With `receive`, those that `only` let through: `text` then has a line for each, and `json` is the last one's. */
  readonly messages: readonly Message[];
  /** Unpacked. */
  bytes(): Uint8Array;
  /** In the charset that the response states. */
  text(): string;
  /** A whole number too long for a double is the text of its digits. */
  json(): unknown;
}

/**
 * Sends over the user's own connections, with its cookies. `url` is a full URL, or a path to add to
 * `target.url`. A request that gets no whole response is counted, and then rejects.
 */
export interface Http {
  request(method: string, url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  get(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  head(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  post(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  put(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  patch(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  delete(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
}

/** What each setup hook returned. Narrow it to type a script: `Context<{ worker: Pool }>`. */
export interface SetupValues {
  /** From `setupRun`, by way of JSON. */
  run?: unknown;
  worker?: unknown;
  user?: unknown;
  /** From `beforeEach`. */
  each?: unknown;
}

export interface Context<Setup extends SetupValues = SetupValues> {
  http: Http;
  /** Calls a method such as `shop.v1.Users/Get`. A list is a stream of requests. One that gets no status is counted, and then rejects. */
  grpc: (method: string, message?: unknown, options?: GrpcOptions) => Promise<GrpcResponse>;
  /** Opens a WebSocket with the user's cookies. `url` is a ws:// or wss:// URL, or a path to add to `target.url`. */
  websocket: (url: string | URL, options?: SocketOptions) => Promise<Socket>;
  /** Times `work` and counts it as one request of the step `name`. If it throws or times out, that is an error, and this rejects. */
  measure: <T>(name: string, work: () => T | Promise<T>, options?: MeasureOptions) => Promise<T>;
  /** Counts the check `name` as passed or failed, and returns which. A failed check is no error. */
  check: (name: string, passed: unknown) => boolean;
  /** Adds a number to the series `name`. */
  record: (name: string, value: number) => void;
  /** Times `work` as the flow `name`, sleeps included. It has failed if it throws, or if a call fails meanwhile. */
  flow: <T>(name: string, work: () => T | Promise<T>) => Promise<T>;
  /** Milliseconds, or a duration such as `2s`. */
  sleep: (time: number | string) => Promise<void>;
  /** This iteration's row of each data set. */
  data: Readonly<Record<string, Readonly<Record<string, unknown>> | undefined>>;
  env: Readonly<Record<string, string | undefined>>;
  /** Unique in the fleet, counting from 1. It is 0 in the hooks of the run and of a worker. */
  user: number;
  /** This user's, counting from 0. */
  iteration: number;
  setup: Setup;
  /** Aborts when `gracefulStop` runs out. Hand it to other clients. */
  signal: AbortSignal;
}

export interface Outcome {
  /** Default true. */
  passed?: boolean;
  /**
   * Milliseconds, or a duration such as `2s`, in place of the time that the iteration took. Its requests keep their
   * own. It counts only alone, or beside `passed` or `result`.
   */
  duration?: number | string;
  /** Shown as the error's message when `passed` is false. */
  result?: unknown;
}

/** One timed iteration. To fail it, throw, or return `false` or an `Outcome`. */
export type Iteration<Setup extends SetupValues = SetupValues> = (context: Context<Setup>) => unknown;

export type HookName = `${'setup' | 'teardown'}${'Run' | 'Worker' | 'User'}` | 'beforeEach' | 'afterEach';

/** A script's exports. Hooks are untimed, and what a setup hook returns is in `context.setup`. */
export type Script<Setup extends SetupValues = SetupValues> = { default: Iteration<Setup> } & Partial<
  Record<HookName, (context: Context<Setup>) => unknown>
>;

import type { CallOptions, Expectation, Message, ReceiveOptions } from '../../../scenarios/script/types.js';

export interface HttpExpectation extends Expectation {
  /** The statuses that are not counted as errors. Default: any under 400. */
  status?: number[];
}

/** A list is sent as one field for each item, and `undefined` as none. */
export type FieldValue = string | number | bigint | boolean | undefined | readonly (string | number)[];

export interface HttpOptions extends CallOptions {
  headers?: Record<string, FieldValue> | Iterable<[string, string]>;
  json?: unknown;
  /** URL-encoded; a FormData is sent as a multipart form. */
  form?: Record<string, FieldValue> | URLSearchParams | FormData;
  body?: string | Uint8Array | ArrayBuffer | Blob | URLSearchParams | FormData;
  expect?: HttpExpectation;
  /** Reads the answer as server-sent events or JSON Lines. */
  receive?: ReceiveOptions;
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

declare module '../../../scenarios/script/types.js' {
  interface ProtocolApis {
    http: Http;
  }
}

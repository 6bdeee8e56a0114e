import type {
  CallOptions,
  ScriptExpectation,
  Message,
  ReceiveOptions,
} from '../../../scenarios/script/types.js';

/** The conditions that an HTTP response must meet. A response that does not meet them is counted as an error. */
export interface HttpExpectation extends ScriptExpectation {
  /** The statuses that are not counted as errors. Defaults to any status below 400. */
  status?: number[];
}

/**
 * The value of a form field or header. An array is sent as one form field for each item, or as one header with the
 * items joined. `undefined` is not sent.
 */
export type FieldValue = string | number | bigint | boolean | undefined | readonly (string | number)[];

/** The options of an HTTP request. Set at most one of `json`, `form` and `body`. */
export interface HttpOptions extends CallOptions {
  /** The request headers. They override headers of the same name in `target.headers`. */
  headers?: Record<string, FieldValue> | Iterable<[string, string]>;
  /** A value to send as a JSON body. The Content-Type defaults to `application/json`. */
  json?: unknown;
  /** The fields to send as a URL-encoded form. A FormData is sent as a multipart form. */
  form?: Record<string, FieldValue> | URLSearchParams | FormData;
  /**
   * A raw body. The Content-Type defaults to `text/plain` for a string and `application/octet-stream` for bytes. A Blob
   * is sent with its own type, and a URLSearchParams or FormData is sent as a form.
   */
  body?: string | Uint8Array | ArrayBuffer | Blob | URLSearchParams | FormData;
  /** The conditions that the response must meet. If it does not meet them, `ok` is false. */
  expect?: HttpExpectation;
  /** Reads the response as a stream of messages: server-sent events, JSON Lines or lines of plain text. */
  receive?: ReceiveOptions;
}

/** A complete HTTP response. */
export interface HttpResponse {
  /** The HTTP status code. */
  status: number;
  /** False if the request was counted as an error, because of its status or because `expect` was not met. */
  ok: boolean;
  /** The final URL, after any redirects. To resolve a link, use `new URL(link, response.url)`. */
  url: string;
  /** The response headers, with lowercase names. */
  headers: Readonly<Record<string, string | undefined>>;
  /** The latency of the request, in milliseconds. */
  latencyMs: number;
  /** The received messages that `receive.only` accepted. Empty if the request has no `receive`. */
  readonly messages: readonly Message[];
  /**
   * Returns the decompressed body as bytes.
   *
   * @example
   * const response = await http.get('/logo.png');
   * check('logo is not empty', response.bytes().length > 0);
   */
  bytes(): Uint8Array;
  /**
   * Returns the body as a string, decoded with the response's charset. With `receive`, returns one line for each
   * message.
   *
   * @example
   * const response = await http.get('/');
   * check('greets the user', response.text().includes('Welcome'));
   */
  text(): string;
  /**
   * Parses the body as JSON, and throws if it is not JSON. An integer that is too large for a number is returned as a
   * string of digits. With `receive`, returns the JSON of the last message, or undefined if that is not JSON.
   *
   * @example
   * const response = await http.get('/orders/42');
   * const order = response.json();
   */
  json(): unknown;
}

/**
 * An HTTP client that uses the user's own connections and cookies. `url` is a full URL, or a path to append to
 * `target.url`. A request that gets no complete response is counted as an error, and then rejects. A response with an
 * error status does not reject: check `ok` or `status`.
 */
export interface Http {
  /**
   * Sends a request with any method.
   *
   * @example
   * await http.request('OPTIONS', '/orders');
   */
  request(method: string, url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  /**
   * Sends a GET request.
   *
   * @example
   * const response = await http.get('/products?page=2', { name: 'list products' });
   * check('products are listed', response.ok);
   */
  get(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  /**
   * Sends a HEAD request.
   *
   * @example
   * const { headers } = await http.head('/report.pdf');
   */
  head(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  /**
   * Sends a POST request.
   *
   * @example
   * await http.post('/orders', { json: { sku: 'A1' }, expect: { status: [201] } });
   */
  post(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  /**
   * Sends a PUT request.
   *
   * @example
   * await http.put('/notes/42', { body: 'Leave at the door' });
   */
  put(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  /**
   * Sends a PATCH request.
   *
   * @example
   * await http.patch('/orders/42', { json: { quantity: 2 } });
   */
  patch(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
  /**
   * Sends a DELETE request.
   *
   * @example
   * await http.delete('/orders/42', { expect: { status: [204, 404] } });
   */
  delete(url: string | URL, options?: HttpOptions): Promise<HttpResponse>;
}

declare module '../../../scenarios/script/types.js' {
  interface ProtocolApis {
    /**
     * Sends HTTP requests as the current user.
     *
     * @example
     * export default async function ({ http }) {
     *   await http.get('/products');
     * }
     */
    http: Http;
  }
}

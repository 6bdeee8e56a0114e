import { checkHeaderName } from '../../api/grammar/header-name.js';
import type { Exchange } from '../http/exchange.js';
import { headerValue, type Request, type ResponseHeaders } from '../http/message.js';
import { FORM } from '../steps/body.js';
import type { User } from '../users/user.js';
import type { Http, HttpOptions, HttpResponse } from './types.js';

const OPTIONS = ['name', 'headers', 'json', 'form', 'body', 'timeout', 'expect'];

/** Scripts are not type-checked, and another client's way of calling would send an empty request without a word. */
function checkOptions(options: unknown): void {
  if (typeof options !== 'object' || options === null)
    throw new TypeError('what follows the URL is options, like { json: … } or { body: … }');
  for (const key in options)
    if (!OPTIONS.includes(key))
      throw new TypeError(`"${key}" is not an option of a request: use ${OPTIONS.join(', ')}`);
  const { name = '', body = '' } = options as Record<string, unknown>;
  if (typeof name !== 'string') throw new TypeError("a request's name must be text");
  if (typeof body !== 'string' && !(body instanceof Uint8Array))
    throw new TypeError('body must be text or bytes: send an object as json or form');
}

function bodyOf({ json, form, body }: HttpOptions): [Buffer?, string?] {
  if (json !== undefined) return [Buffer.from(JSON.stringify(json)), 'application/json'];
  if (form) return [Buffer.from(new URLSearchParams(form).toString()), FORM];
  if (body === undefined) return [];
  return [
    Buffer.from(body),
    typeof body === 'string' ? 'text/plain; charset=utf-8' : 'application/octet-stream',
  ];
}

export function buildRequest(method: string, url: string, options: HttpOptions, user: User): Request {
  if (!/^[A-Za-z-]+$/.test(method)) throw new TypeError(`"${method}" is not an HTTP method`);
  checkOptions(options);
  const { target } = user.shared;
  const { origin, path } = target.addressOf(url);
  const [body, contentType] = bodyOf(options);
  const headers = target.headersFor(origin, contentType, user);
  // Scripts are not type-checked, so a value may well be a number.
  for (const [name, value] of Object.entries<unknown>(options.headers ?? {})) {
    checkHeaderName(name);
    headers[name.toLowerCase()] = headerValue(String(value));
  }
  return { origin, path, method: method.toUpperCase(), headers, body, wire: undefined };
}

export class ScriptResponse implements HttpResponse {
  readonly status: number;
  readonly ok: boolean;
  readonly latencyMs: number;
  readonly #exchange: Exchange;

  constructor(exchange: Exchange) {
    this.status = exchange.status;
    this.ok = !exchange.failure;
    this.latencyMs = exchange.latencyMs ?? 0;
    this.#exchange = exchange;
  }

  /** A copy, since responses with the same head share the original. */
  get headers(): ResponseHeaders {
    return { ...this.#exchange.head?.headers };
  }

  bytes(): Uint8Array {
    return this.#exchange.body();
  }

  text(): string {
    return this.#exchange.text();
  }

  json(): unknown {
    return JSON.parse(this.text());
  }
}

export function httpOver(request: Http['request']): Http {
  return {
    request,
    get: (url, options) => request('GET', url, options),
    head: (url, options) => request('HEAD', url, options),
    post: (url, options) => request('POST', url, options),
    put: (url, options) => request('PUT', url, options),
    patch: (url, options) => request('PATCH', url, options),
    delete: (url, options) => request('DELETE', url, options),
  };
}

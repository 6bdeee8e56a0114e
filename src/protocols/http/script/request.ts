import { checkHeaderName } from '../../../api/grammar/header-name.js';
import { parseResponseJson } from '../../../api/grammar/response-json.js';
import type { SecretFinder } from '../../../engine/recording/secret-finder.js';
import { parseOrFail } from '../../../engine/requests/body-failure.js';
import type { User } from '../../../engine/users/user.js';
import { formatAddress } from '../../../net/address.js';
import { checkKeys, demand, isRecord } from '../../../scenarios/script/options.js';
import type { Message } from '../../../scenarios/script/types.js';
import { encodeHeaderValue } from '../../../text/http.js';
import type { HttpExchange } from '../message/exchange.js';
import type { Request, ResponseHeaders } from '../message/message.js';
import type { Target } from '../session/target.js';
import { buildScriptBody, listNameValuePairs, toFieldStrings } from './body.js';
import type { HttpOptions, HttpResponse } from './types.js';

const MAX_LOGIN_CHARS = 8192;
const OPTIONS = ['name', 'headers', 'json', 'form', 'body', 'timeout', 'expect', 'receive'];

/** Validates a call's arguments. Otherwise, a call in another client's style would silently send an empty request. */
export function checkCall(method: unknown, url: unknown, rest: unknown[]): HttpOptions {
  // `paths.map(http.get)` also passes an index and the array.
  const [options = {}, extra] = typeof rest[0] === 'number' && Array.isArray(rest[1]) ? [] : rest;
  if (typeof method !== 'string' || !/^[A-Za-z-]+$/.test(method))
    throw new TypeError(`"${String(method)}" is not an HTTP method`);
  demand(typeof url === 'string' || url instanceof URL, "a request needs a URL or a path, like '/orders'");
  demand(
    isRecord(options) && extra === undefined,
    'only an options object may follow the URL, like { json: … } or { body: … }',
  );
  checkKeys(options, OPTIONS, 'a request');
  demand(typeof (options.name ?? '') === 'string', "a request's name must be a string");
  const { status = [200] } = isRecord(options.expect) ? options.expect : {};
  const isStatus = (code: unknown): boolean =>
    Number.isInteger(code) && Number(code) >= 100 && Number(code) < 1000;
  demand(
    Array.isArray(status) && status.length > 0 && status.every(isStatus),
    'expect.status must be an array of statuses, like [200, 404]',
  );
  return options;
}

/**
 * Adds `given` to `headers`. In an object, a later name replaces an earlier name regardless of case, as with object
 * spread. In an array of pairs, both values are sent.
 */
export function addHeaders(headers: Record<string, string>, given: unknown, allowLength = false): void {
  const listed = Array.isArray(given) ? new Map<string, string[]>() : undefined;
  for (const [name, value] of listNameValuePairs(given, 'headers')) {
    const key = name.toLowerCase();
    if (!allowLength || key !== 'content-length') checkHeaderName(name);
    const texts = [...(listed?.get(key) ?? []), ...toFieldStrings(value ?? undefined, `the header ${name}`)];
    listed?.set(key, texts);
    if (texts.length > 0) headers[key] = encodeHeaderValue(texts.join(key === 'cookie' ? '; ' : ', '));
  }
}

/** Checks and removes a Content-Length that a script sets, as request signers do. The transport writes the header. */
function takeStatedLength(request: Request): Request {
  const { 'content-length': stated = '', ...headers } = request.headers;
  const { body = Buffer.alloc(0) } = request;
  demand(
    stated.trim() === String(body.length),
    `the Content-Length header is ${stated}, but the body has ${body.length} bytes: correct the header, or remove it`,
  );
  return { ...request, headers, body };
}

/** Builds a script's request. Returns a promise only if the body is a Blob, or is a FormData, which may hold a Blob. */
export function buildRequest(
  method: string,
  url: string | URL,
  options: HttpOptions,
  { target, user }: { target: Target; user: User },
): Request | Promise<Request> {
  const { origin, path } = target.resolveAddress(String(url));
  const headers = target.buildHeaders(origin, user);
  addHeaders(headers, options.headers ?? {}, true);
  const { type, bytes } = buildScriptBody(options, headers['content-type']) ?? {};
  if (type !== undefined) headers['content-type'] = type;
  const withBody = (body: Buffer | undefined): Request => {
    const request = { origin, path, method: method.toUpperCase(), headers, body, wire: undefined };
    return headers['content-length'] === undefined ? request : takeStatedLength(request);
  };
  return bytes instanceof Promise ? bytes.then(withBody) : withBody(bytes);
}

export class ScriptResponse implements HttpResponse {
  readonly status: number;
  readonly ok: boolean;
  readonly latencyMs: number;
  readonly #exchange: HttpExchange;
  readonly #secrets: SecretFinder;

  constructor(exchange: HttpExchange, secrets: SecretFinder) {
    this.status = exchange.status;
    this.ok = !exchange.failure;
    this.latencyMs = exchange.latencyMs ?? 0;
    this.#exchange = exchange;
    this.#secrets = secrets;
  }

  get url(): string {
    return formatAddress(this.#exchange.request);
  }

  /** A copy of the headers, because responses with identical headers share the original object. */
  get headers(): ResponseHeaders {
    const names = Object.keys(this.#exchange.head?.headers ?? {});
    return Object.fromEntries(names.map((name) => [name, this.#exchange.header(name)]));
  }

  get messages(): readonly Message[] {
    return this.#exchange.messages?.kept() ?? [];
  }

  bytes(): Uint8Array {
    return this.#exchange.messages ? Buffer.from(this.text()) : this.#exchange.body();
  }

  text(): string {
    const text = this.#exchange.text();
    // The script may print a token that it reads here. For speed, only responses that could be logins are searched.
    if (this.#exchange.request.method === 'POST' && text.length <= MAX_LOGIN_CHARS)
      this.#secrets.searchResponse(text);
    return text;
  }

  json(): unknown {
    if (this.#exchange.messages) return this.#exchange.json();
    // Each call parses the body again, because a script may modify the result.
    const value = parseOrFail(() => parseResponseJson(this.text()));
    if (value === undefined) throw new SyntaxError(`the body is not JSON (status ${this.status})`);
    return value;
  }
}

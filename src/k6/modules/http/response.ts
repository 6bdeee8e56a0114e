import { STATUS_CODES } from 'node:http';
import { checkJsonSize } from '../../../api/grammar/response-json.js';
import { formatAddress } from '../../../net/address.js';
import { hasNoBody } from '../../../protocols/http/message/message.js';
import { getErrorMessage } from '../../../runtime/errors.js';
import { demand } from '../../../scenarios/script/options.js';
import { parseDocument } from '../html/document.js';
import { Selection } from '../html/selection.js';
import { isAbsent, toArrayBuffer, toText } from '../values.js';
import { describeRequestCookies, describeResponseCookies } from './cookies.js';
import { getErrorCode } from './errors.js';
import { toCanonicalHeaders } from './headers.js';
import type { Hop, Timings } from './hop.js';
import { selectJson } from './json-selector.js';

/** The call that a response ends. */
export interface ResponseSource {
  /** The first hop, which has the request that the script made, and the last. */
  readonly first: Hop;
  readonly last: Hop;
  /** The URL as the script wrote it. */
  readonly url: string;
  readonly method: string;
  readonly responseType: string;
  /** Returns the body as a string. */
  readText(): string;
}

/** The members that spreading and `Object.keys` see. The methods are among them, so that a copy has them too. */
const FIELDS = [
  'remote_ip',
  'remote_port',
  'url',
  'status',
  'status_text',
  'proto',
  'headers',
  'cookies',
  'body',
  'timings',
  'tls_version',
  'tls_cipher_suite',
  'error',
  'error_code',
  'request',
  'json',
  'html',
  'submitForm',
  'clickLink',
];

/** The state of `Response`. Every field is computed when it is first read, because most scripts read only a few. */
export class ResponseFields {
  readonly #source: ResponseSource;
  readonly #hop: Hop;
  #body: string | ArrayBuffer | undefined;
  #json: unknown;
  #html: Selection | undefined;
  #headers: object | undefined;
  #cookies: object | undefined;
  #request: object | undefined;

  constructor(source: ResponseSource) {
    this.#source = source;
    this.#hop = source.last;
  }

  get status(): number {
    return this.#hop.status;
  }

  get status_text(): string {
    const { status, statusLine } = this.#hop;
    if (status === 0) return '';
    return (statusLine?.replace(/^\S+\s+/, '') ?? `${status} ${STATUS_CODES[status] ?? ''}`).trim();
  }

  get proto(): string {
    return this.#hop.proto;
  }

  get url(): string {
    const { first, url } = this.#source;
    const request = this.#hop.exchange?.request;
    return request && (this.#hop !== first || url.startsWith('/')) ? formatAddress(request) : url;
  }

  get timings(): Timings {
    return this.#hop.timings;
  }

  get error(): string {
    return this.#hop.error?.message ?? '';
  }

  get error_code(): number {
    return getErrorCode(this.#hop.error, this.status);
  }

  get remote_ip(): string {
    return this.#hop.wire?.ip ?? '';
  }

  get remote_port(): number {
    return this.#hop.wire?.port ?? 0;
  }

  get tls_version(): string {
    return this.#hop.wire?.tlsVersion ?? '';
  }

  get tls_cipher_suite(): string {
    return this.#hop.wire?.cipherSuite ?? '';
  }

  get ocsp(): never {
    throw new TypeError(
      'Response.ocsp is not supported, because Onrush does not ask for stapled OCSP responses',
    );
  }

  get headers(): object {
    return (this.#headers ??= toCanonicalHeaders(this.#hop.exchange?.head?.headers));
  }

  get cookies(): object {
    return (this.#cookies ??= describeResponseCookies(this.#hop.exchange?.head?.cookies));
  }

  get request(): object {
    const { first, method, url } = this.#source;
    const { headers = {}, body } = first.exchange?.request ?? {};
    const sent = Object.entries(toCanonicalHeaders(headers)).filter(([name]) => name !== 'Host');
    return (this.#request ??= {
      method,
      url,
      headers: Object.fromEntries(sent.map(([name, value]) => [name, [value]])),
      body: body?.toString() ?? '',
      cookies: describeRequestCookies(headers.cookie),
    });
  }

  get body(): string | ArrayBuffer | null {
    const { exchange, status } = this.#hop;
    const { responseType } = this.#source;
    if (!exchange || status === 0 || responseType === 'none' || hasNoBody('GET', status)) return null;
    return (this.#body ??=
      responseType === 'binary' ? toArrayBuffer(exchange.body()) : this.#source.readText());
  }

  /* The methods are bound, so that a script can take them out of the response. */

  get json(): (selector?: unknown) => unknown {
    return (selector) => {
      const text = this.#readText('JSON');
      checkJsonSize(text);
      try {
        this.#json ??= JSON.parse(text);
      } catch (error) {
        if (!isAbsent(selector)) return undefined;
        // The parser's message quotes a part of the body, which could be a part of a secret that cannot be masked.
        const place = /position \d+/.exec(getErrorMessage(error))?.[0];
        throw new SyntaxError(
          `cannot parse json${place ? ` at ${place}` : ''}: the body of the ${this.status} response is not JSON`,
          { cause: error },
        );
      }
      return isAbsent(selector) ? this.#json : selectJson(this.#json, toText(selector));
    };
  }

  get html(): (selector?: string) => Selection {
    return (selector) => {
      this.#html ??= new Selection(parseDocument(this.#readText('HTML')), this.url);
      return isAbsent(selector) ? this.#html : this.#html.find(selector);
    };
  }

  #readText(format: string): string {
    const { body } = this;
    if (body !== null) return typeof body === 'string' ? body : Buffer.from(body).toString();
    const discarded = this.#source.responseType === 'none' && "it was discarded: set responseType: 'text'";
    demand(
      false,
      `the body is null so we can't transform it to ${format}: ${this.error || discarded || `the status is ${this.status}`}`,
    );
  }
}

/** Turns a field into an ordinary property. */
function materialize(fields: ResponseFields, key: string | symbol, value: unknown): boolean {
  return Reflect.defineProperty(fields, key, { value, writable: true, enumerable: true, configurable: true });
}

function materializeAll(fields: ResponseFields): ResponseFields {
  for (const field of FIELDS) materialize(fields, field, Reflect.get(fields, field));
  return fields;
}

const AS_PLAIN_OBJECT: ProxyHandler<ResponseFields> = {
  get: (fields, key): unknown => fields[key as keyof ResponseFields],
  set: materialize,
  // A library that clones an object keeps its prototype, whose getters would throw on the clone.
  getPrototypeOf: () => Object.prototype,
  // After this, no field can be added, and the proxy must report the real prototype.
  preventExtensions: (fields) =>
    Reflect.setPrototypeOf(materializeAll(fields), Object.prototype) && Reflect.preventExtensions(fields),
  ownKeys: (fields) => Reflect.ownKeys(materializeAll(fields)),
  getOwnPropertyDescriptor: (fields, key) =>
    Reflect.getOwnPropertyDescriptor(Object.hasOwn(fields, key) ? fields : materializeAll(fields), key),
};

/**
 * Makes the lazy fields look like a plain object's own properties. A proxy costs far less than defining accessors on
 * each response.
 */
export function exposeResponse<Fields extends ResponseFields>(fields: Fields): Fields {
  return new Proxy<Fields>(fields, AS_PLAIN_OBJECT);
}

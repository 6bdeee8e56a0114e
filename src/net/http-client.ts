import { formatDuration, MAX_TIMER_MS } from '../api/grammar/duration.js';
import { LIMITS } from '../api/limits.js';
import { VERSION } from '../runtime/version.js';
import { decodeBody } from '../text/charset.js';
import { decodeHeaderValue } from '../text/http.js';
import type { Address } from './address.js';
import type { Dialer } from './dialer.js';
import { asFailureError, FailureError, INTERRUPTED } from './failure.js';
import { TokenBudgetError } from './token-budget.js';
import { UndiciConnection, type HttpRequest } from './undici-connection.js';
import { ACCEPTED_ENCODINGS, decompressBody } from './unpack.js';

export interface HttpClientOptions {
  /** A separate dialer. Only the load may affect the reachability probe and address rotation of the main dialer. */
  dialer: Dialer;
  /** The headers to send with every request, with lowercase names. */
  headers: Record<string, string>;
  /** The timeout of a request, from the DNS lookup to the end of the body. */
  timeoutMs: number;
  http2?: boolean;
  /** The size limit for a response's body, as it is received. */
  maxBodyBytes?: number;
}

export interface HttpClientResponse {
  status: number;
  /** Returns the first value of a header. */
  header: (name: string) => string | undefined;
  /** The body, decompressed and decoded. */
  text: string;
}

async function readBody(body: AsyncIterable<Buffer>, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of body) {
    if ((bytes += chunk.length) > maxBytes)
      throw new FailureError('body', `the body is over the limit of ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/**
 * Sends the HTTP requests that are not part of the load. Each request has its own connection, follows no redirects and
 * stores no cookies. This module loads undici, so import it only when a test needs it.
 */
export class HttpClient {
  constructor(private readonly options: HttpClientOptions) {}

  /** Sends a GET request. Rejects with a FailureError. */
  get(address: Address, headers?: Record<string, string>): Promise<HttpClientResponse> {
    return this.send(this.createRequest('GET', address, headers), undefined);
  }

  /** Posts a form. Rejects with a FailureError, whose kind is `interrupted` if `signal` aborts. */
  postForm(
    address: Address,
    form: URLSearchParams,
    { headers, signal }: { headers?: Record<string, string>; signal: AbortSignal | undefined },
  ): Promise<HttpClientResponse> {
    const own = { ...headers, 'content-type': 'application/x-www-form-urlencoded' };
    return this.send(
      { ...this.createRequest('POST', address, own), body: Buffer.from(form.toString()) },
      signal,
    );
  }

  private async send(request: HttpRequest, signal: AbortSignal | undefined): Promise<HttpClientResponse> {
    const { dialer, timeoutMs, http2, maxBodyBytes = LIMITS.keptBodyBytes } = this.options;
    const ended = new AbortController();
    let connection: UndiciConnection | undefined;
    const interrupt = (): void => {
      ended.abort(new FailureError(INTERRUPTED.kind, INTERRUPTED.message));
    };
    const expire = (): void => {
      const progress = connection ? 'the response was not complete' : 'no connection was made';
      ended.abort(new FailureError('timeout', `${progress} within ${formatDuration(timeoutMs)}`));
    };
    if (signal?.aborted) interrupt();
    signal?.addEventListener('abort', interrupt);
    const timer = setTimeout(expire, Math.min(timeoutMs, MAX_TIMER_MS));
    try {
      connection = await UndiciConnection.dial(dialer, request, ended.signal, http2);
      const response = await connection.client.request({
        ...connection.prepare(request),
        signal: ended.signal,
      });
      const list = (name: string): string[] => [response.headers[name] ?? []].flat().map(decodeHeaderValue);
      const body = decompressBody(
        await readBody(response.body, maxBodyBytes),
        list('content-encoding').join(),
        false,
      );
      return {
        status: response.statusCode,
        header: (name) => list(name)[0],
        text: decodeBody(body, list('content-type').at(-1)),
      };
    } catch (error) {
      ended.signal.throwIfAborted();
      if (error instanceof TokenBudgetError) throw error;
      throw connection?.classify(error) ?? asFailureError(error);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', interrupt);
      connection?.close();
    }
  }

  private createRequest(method: string, address: Address, own?: Record<string, string>): HttpRequest {
    const { host, authorization } = address.origin;
    const headers = {
      host,
      'user-agent': `onrush/${VERSION}`,
      accept: '*/*',
      'accept-encoding': ACCEPTED_ENCODINGS,
      ...(authorization && { authorization }),
      ...this.options.headers,
      ...own,
    };
    return { ...address, method, headers, body: undefined };
  }
}

import type { IncomingMessage } from 'node:http';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { parseJsonOrNot } from '../text/json.js';
import { clip } from '../text/format.js';
import { pause } from '../runtime/waiting.js';
import { Credentials, impersonationOf, type Credential } from './credentials.js';
import { chooseContext, type Context, type KubeOptions } from './kubeconfig.js';
import { sendRequest } from './transport.js';

export class KubeError extends Error {
  override name = 'KubeError';

  constructor(
    readonly status: number,
    message: string,
    /** How long the server asked to be left alone, if it did. */
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}

/** For a `catch`: turns the API server's answers with these statuses into undefined. */
export function tolerate(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof KubeError && statuses.includes(error.status)) return undefined;
    throw error;
  };
}

export interface CallOptions {
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

const TIMEOUT_MS = 15_000;
const THROTTLED_TRIES = 4;
const PATCH_TYPES = { merge: 'application/merge-patch+json', apply: 'application/apply-patch+yaml' };

async function errorOf(response: IncomingMessage): Promise<KubeError> {
  const body = await text(response);
  // A proxy in between may answer in plain text.
  const { statusCode = 0 } = response;
  const message = (parseJsonOrNot(body) as { message?: string } | undefined)?.message;
  return new KubeError(
    statusCode,
    clip(message ?? `the API server answered ${statusCode}: ${body.trim()}`, 4000),
    1000 * Number(response.headers['retry-after']) || undefined,
  );
}

/**
 * The API server, as plain JSON. The official client's typed calls are not used: they drop fields that they
 * do not know, and neither keep connections nor time out.
 */
export class Kube {
  private readonly credentials: Credentials;

  private constructor(private readonly context: Context) {
    this.credentials = new Credentials(context);
  }

  /** As kubectl finds it; in a pod, by its service account. */
  static load(options: KubeOptions = {}): Kube {
    return new Kube(chooseContext(options));
  }

  get namespace(): string {
    return this.context.namespace;
  }

  get server(): string {
    return this.context.server.origin;
  }

  async call<T>(method: string, path: string, options: CallOptions = {}): Promise<T> {
    for (let tries = 1; ; tries++) {
      const response = await this.send(method, path, options);
      if ((response.statusCode ?? 0) < 300) {
        const answer = parseJsonOrNot(await text(response));
        if (answer !== undefined) return answer as T;
        throw new KubeError(502, `${this.server} did not answer in JSON: check that it is the API server`);
      }
      const error = await errorOf(response);
      if (error.status !== 429 || tries === THROTTLED_TRIES) throw error;
      await pause(Math.min(5000, error.retryAfterMs ?? 1000));
    }
  }

  patch<T>(path: string, type: keyof typeof PATCH_TYPES, body: unknown): Promise<T> {
    return this.call('PATCH', path, { body, headers: { 'content-type': PATCH_TYPES[type] } });
  }

  /** Yields a watch's events until the server ends it, or `signal` aborts. */
  async *stream<T>(path: string, signal: AbortSignal): AsyncGenerator<T> {
    const response = await this.send('GET', path, { signal });
    if (response.statusCode !== 200) throw await errorOf(response);
    try {
      for await (const line of createInterface({ input: response, signal })) yield JSON.parse(line) as T;
    } finally {
      response.destroy();
    }
  }

  /** A refused credential is obtained afresh, and the request is sent once more if that gives another. */
  private async send(method: string, path: string, options: CallOptions): Promise<IncomingMessage> {
    const body = options.body === undefined ? '' : JSON.stringify(options.body);
    const headers = {
      accept: 'application/json',
      'content-type': 'application/json',
      // Node states none by itself for a DELETE, whose body would then be read as the next request.
      'content-length': Buffer.byteLength(body),
      'user-agent': 'onrush',
      ...impersonationOf(this.context.user),
      ...options.headers,
    };
    // The timeout begins once there is a credential, since a login may take minutes.
    const sendWith = (credential: Credential): Promise<IncomingMessage> =>
      sendRequest(
        this.context,
        { method, path, headers, body, signal: options.signal ?? AbortSignal.timeout(TIMEOUT_MS) },
        credential,
      );
    const credential = await this.credentials.current();
    const response = await sendWith(credential);
    if (response.statusCode !== 401) return response;
    const refusal = await errorOf(response);
    const fresh = await this.credentials.replace(credential);
    if (!fresh) throw refusal;
    return sendWith(fresh);
  }
}

import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { Agent, request as httpsRequest, type RequestOptions } from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { KubeConfig } from '@kubernetes/client-node';
import { InputError, messageOf } from '../runtime/errors.js';
import { parseJsonOrNot } from '../text/json.js';
import { clip } from '../text/format.js';
import { pause } from '../runtime/waiting.js';

export class KubeError extends Error {
  override name = 'KubeError';

  constructor(
    readonly status: number,
    message: string,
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
  );
}

/**
 * The API server, as plain JSON. The official client finds the cluster and the credentials. Its typed
 * calls are not used: they drop fields that they do not know, and neither keep connections nor time out.
 */
export class Kube {
  private readonly agent = new Agent({ keepAlive: true, timeout: 30_000 });

  private constructor(private readonly config: KubeConfig) {}

  /** As kubectl finds it; in a pod, by its service account. */
  static load({ kubeconfig, context }: { kubeconfig?: string; context?: string } = {}): Kube {
    const config = new KubeConfig();
    try {
      if (kubeconfig) config.loadFromFile(kubeconfig);
      else config.loadFromDefault();
    } catch (error) {
      throw new InputError(`the kubeconfig cannot be read: ${messageOf(error)}`);
    }
    if (context) config.setCurrentContext(context);
    if (config.getCurrentCluster()) return new Kube(config);
    const known = config.getContexts().map(({ name }) => name);
    throw new InputError(
      `the kubeconfig has no context "${config.getCurrentContext()}": pass --context with one of ${known.join(', ')}`,
    );
  }

  get namespace(): string {
    return this.config.getContextObject(this.config.getCurrentContext())?.namespace ?? 'default';
  }

  get server(): string {
    return this.config.getCurrentCluster()?.server ?? '';
  }

  async call<T>(method: string, path: string, options: CallOptions = {}): Promise<T> {
    for (let tries = 1; ; tries++) {
      const response = await this.send(method, path, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
      if ((response.statusCode ?? 0) < 300) return JSON.parse(await text(response)) as T;
      const error = await errorOf(response);
      if (error.status !== 429 || tries === THROTTLED_TRIES) throw error;
      await pause(1000 * Math.min(5, Number(response.headers['retry-after']) || 1));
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

  private async send(
    method: string,
    path: string,
    { body, headers, signal }: CallOptions,
  ): Promise<IncomingMessage> {
    const url = new URL(this.server.replace(/\/$/, '') + path);
    const secure = url.protocol === 'https:';
    const json = body === undefined ? '' : JSON.stringify(body);
    const options: RequestOptions = {
      method,
      signal,
      headers: {
        accept: 'application/json',
        'content-type': 'application/json',
        // Node states none by itself for a DELETE, whose body would then be read as the next request.
        'content-length': Buffer.byteLength(json),
        'user-agent': 'onrush',
        ...headers,
      },
    };
    await this.config.applyToHTTPSOptions(options);
    if (!this.config.getCurrentCluster()?.proxyUrl) options.agent = secure ? this.agent : undefined;
    const request = (secure ? httpsRequest : httpRequest)(url, options);
    // An error after the response has begun is the response's too, and is dealt with there.
    request.on('error', () => undefined).end(json);
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    return response;
  }
}

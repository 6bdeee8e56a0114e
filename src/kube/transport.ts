import { once } from 'node:events';
import http, { type ClientRequest, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { isIP } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { getErrorCode, getErrorMessage } from '../runtime/errors.js';
import type { Credential } from './credentials.js';
import type { KubeContext } from './kubeconfig.js';
import { getBareHostname } from './proxy.js';

export interface KubeRequest {
  method: string;
  path: string;
  headers: OutgoingHttpHeaders;
  body: string;
  signal: AbortSignal;
}

const IDLE_MS = 30_000;

function open(url: URL, options: RequestOptions): ClientRequest {
  return (url.protocol === 'https:' ? https : http).request(url.origin, options);
}

function route({ server, cluster, proxy }: KubeContext, options: Credential): ClientRequest {
  const toProxy = { ca: options.ca, rejectUnauthorized: !cluster['insecure-skip-tls-verify'] };
  const isHttpProxy = proxy?.protocol.startsWith('http');
  if (proxy && isHttpProxy && server.protocol === 'http:') {
    // The official client's agent would request a tunnel, which most proxies allow only for TLS.
    const pair = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString('base64');
    const headers = { ...options.headers, ...(proxy.username && { 'proxy-authorization': `Basic ${pair}` }) };
    return open(proxy, {
      ...options,
      ...toProxy,
      path: server.origin + (options.path ?? ''),
      headers,
      agent: false,
    });
  }
  // The client creates its agent without keep-alive, and does not use the cluster's certificate authority for the
  // proxy.
  const agent = Object.assign(options.agent as https.Agent, {
    keepAlive: true,
    proxyRequestOptions: proxy && { ...toProxy, hostname: getBareHostname(proxy) },
  });
  // An IP address is checked against the certificate, but may not be sent as a TLS server name.
  const name = cluster['tls-server-name'] ?? getBareHostname(server);
  Object.assign(agent.options, {
    timeout: IDLE_MS,
    servername: isIP(name) === 0 ? name : '',
    checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
  } satisfies RequestOptions);
  // A tunnel's target keeps the brackets of an IPv6 address.
  return open(server, { ...options, hostname: isHttpProxy ? server.hostname : getBareHostname(server) });
}

/** Sends a request to the context's API server, and resolves once the response's headers have arrived. */
export async function sendRequest(
  context: KubeContext,
  { body, ...request }: KubeRequest,
  credential: Credential,
): Promise<IncomingMessage> {
  const { host, pathname } = context.server;
  const path = pathname.replace(/\/$/, '') + request.path;
  const headers = { host, ...request.headers, ...credential.headers };
  const sent = route(context, { ...credential, ...request, path, headers });
  // An error after the response has begun is also emitted by the response, and is handled there.
  sent.on('error', () => undefined).end(body);
  const [response] = (await once(sent, 'response', { signal: request.signal }).catch((error: unknown) => {
    // Callers recognize a network error by its code, which the proxy agents do not set.
    throw getErrorCode(error)
      ? error
      : Object.assign(new Error(`proxy: ${getErrorMessage(error)}`), { code: 'EPROXY' });
  })) as [IncomingMessage];
  return response;
}

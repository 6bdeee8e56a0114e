import { once } from 'node:events';
import {
  request as httpRequest,
  type ClientRequest,
  type IncomingMessage,
  type OutgoingHttpHeaders,
} from 'node:http';
import { Agent, request as httpsRequest, type RequestOptions } from 'node:https';
import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect, type ConnectionOptions } from 'node:tls';
import { InputError } from '../runtime/errors.js';
import type { Credential } from './exec-plugin.js';
import { pemOf, type Context } from './kubeconfig.js';
import { hostOf, portOf, proxyFor } from './proxy.js';

export interface Request {
  method: string;
  path: string;
  headers: OutgoingHttpHeaders;
  body: string;
  signal: AbortSignal;
}

type Tls = Pick<
  ConnectionOptions,
  'ca' | 'cert' | 'key' | 'servername' | 'rejectUnauthorized' | 'checkServerIdentity'
>;

function open(to: URL, options: RequestOptions): ClientRequest {
  const request = to.protocol === 'https:' ? httpsRequest : httpRequest;
  // An error after the response has begun is the response's too, and is dealt with there.
  return request({ host: hostOf(to), port: portOf(to), ...options }).on('error', () => undefined);
}

/** An address is checked against the certificate, but may not be sent as a TLS server name. */
function identity(host: string, name = host): Tls {
  if (isIP(name) === 0) return { servername: name };
  return name === host
    ? { servername: '' }
    : { servername: '', checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate) };
}

function proxyHeaders({ username, password }: URL): OutgoingHttpHeaders {
  const pair = Buffer.from(`${decodeURIComponent(username)}:${decodeURIComponent(password)}`);
  return username ? { 'proxy-authorization': `Basic ${pair.toString('base64')}` } : {};
}

/** Carries requests to one API server, with the cluster's trust and through its proxy. */
export class Transport {
  private readonly agent = new Agent({ keepAlive: true, timeout: 30_000 });
  private readonly server: URL;
  private readonly proxy: URL | undefined;
  private readonly trust: Tls;
  private readonly identity: Tls;

  constructor({ server, cluster }: Context) {
    const [ca, insecure] = [pemOf(cluster, 'certificate-authority'), cluster['insecure-skip-tls-verify']];
    if (ca && insecure && server.protocol === 'https:')
      throw new InputError(
        'the kubeconfig sets both a certificate authority and insecure-skip-tls-verify: remove one',
      );
    this.server = server;
    this.proxy = proxyFor(server, cluster['proxy-url'], process.env);
    this.trust = { ca, rejectUnauthorized: !insecure };
    this.identity = identity(hostOf(server), cluster['tls-server-name']);
  }

  async send(request: Request, { authorization, cert, key }: Credential): Promise<IncomingMessage> {
    const { method, signal } = request;
    const path = this.server.pathname.replace(/\/$/, '') + request.path;
    const headers = { host: this.server.host, ...request.headers, ...(authorization && { authorization }) };
    const sent = await this.route(
      { method, path, headers, signal },
      { ...this.trust, ...this.identity, cert, key },
    );
    const [response] = (await once(sent.end(request.body), 'response')) as [IncomingMessage];
    return response;
  }

  private async route(options: Omit<Request, 'body'>, tls: Tls): Promise<ClientRequest> {
    const { server, proxy } = this;
    const secure = server.protocol === 'https:';
    if (!proxy) return open(server, { ...options, ...tls, agent: secure ? this.agent : undefined });
    if (proxy.protocol.startsWith('socks'))
      return open(server, { ...options, agent: await socksAgent(proxy, tls) });
    const toProxy = (request: Omit<Request, 'body'>): ClientRequest =>
      open(proxy, {
        ...request,
        ...this.trust,
        ...identity(hostOf(proxy)),
        headers: { ...request.headers, ...proxyHeaders(proxy) },
        agent: false,
      });
    if (!secure) return toProxy({ ...options, path: server.origin + options.path });
    const host = `${server.hostname}:${portOf(server)}`;
    const tunnel = toProxy({ method: 'CONNECT', path: host, headers: { host }, signal: options.signal });
    const [{ statusCode = 0 }, socket] = (await once(tunnel.end(), 'connect')) as [IncomingMessage, Socket];
    if (statusCode === 200)
      return open(server, {
        ...options,
        createConnection: () => connect({ ...tls, host: hostOf(server), socket }),
      });
    socket.destroy();
    throw Object.assign(new Error(`the proxy at ${proxy.host} answered ${statusCode}`), { code: 'EPROXY' });
  }
}

/** SOCKS is left to the official client, which is loaded only for it. The proxy looks the name up. */
async function socksAgent(proxy: URL, tls: Tls): Promise<Agent> {
  const official = new (await import('@kubernetes/client-node')).KubeConfig();
  const proxyUrl = proxy.href.replace(/^socks5:/, 'socks5h:');
  official.loadFromClusterAndUser(
    { name: 'cluster', server: 'https://unused', skipTLSVerify: false, proxyUrl },
    { name: 'user' },
  );
  const options: RequestOptions = {};
  await official.applyToHTTPSOptions(options);
  const agent = options.agent as Agent;
  // An agent's own options win over a request's.
  Object.assign(agent.options, tls);
  return agent;
}

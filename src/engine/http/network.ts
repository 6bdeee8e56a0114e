import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { parseDuration } from '../../api/grammar/duration.js';
import { InputError, messageOf } from '../../runtime/errors.js';
import { HostGuard, HostList, type HostPolicy } from '../../api/installation/hosts.js';
import type { FileRef } from '../../api/spec/file.js';
import type { TargetSpec } from '../../api/spec/target.js';
import { bufferOf, fileOf, type Inputs } from '../compile/inputs.js';
import type { Http2Options, Http2Transport } from '../http2/transport.js';
import { compileHeaders } from '../steps/header.js';
import { fill, fillEnv, NO_SCOPE } from '../steps/template.js';
import { Dialer, type DialOptions } from './dialer.js';
import { builtInChannel, http1Transport } from './http1.js';
import { addressOf, type Connect } from './message.js';
import { Reachability } from './reachability.js';
import { RedirectPolicy } from './redirect-policy.js';
import { Resolver } from './resolver.js';
import { Tracing } from './tracing.js';

/** How a test's users connect, and how they keep their connections. */
export interface Network {
  connect: Connect;
  /** A connection on which `request` can ask, in HTTP/1.1, for another protocol. */
  dialForUpgrade: Dialer['dial'];
  reachability: Reachability;
  keepAlive: boolean;
  maxAgeMs: number;
  /** Undefined if redirects are not followed. */
  redirects: RedirectPolicy | undefined;
  tracing?: Tracing;
  /** Closes the connections that users share. */
  close: () => void;
}

/** `grpc` says whether gRPC calls may be made. */
export async function createNetwork(
  target: TargetSpec,
  inputs: Inputs,
  hosts: HostPolicy,
  grpc = false,
): Promise<Network> {
  const { tls = {}, http2 = false, connections = {}, url } = target;
  const reachability = new Reachability();
  const guard = new HostGuard(hosts);
  const dialer = new Dialer({
    guard,
    resolver: new Resolver(),
    reachability,
    http2,
    secureContext: secureContextOf(tls, inputs),
    insecure: tls.insecureSkipVerify ?? false,
    serverName: tls.serverName
      ? { name: tls.serverName, at: url && addressOf(fillEnv(url, inputs.env)).origin.href }
      : undefined,
    proxy: proxyOf(target, inputs),
  });
  const upgrading = dialer.forUpgrades();
  const maxAgeMs = connections.maxAge ? parseDuration(connections.maxAge) : Infinity;
  // Each is loaded only when it is needed: undici doubles a worker's time to start.
  const undici = target.transport === 'undici';
  const fallback = undici ? (await import('./undici.js')).undiciChannel : builtInChannel;
  const overHttp1 = http1Transport(dialer, fallback);
  const overHttp2 =
    http2 || grpc
      ? await http2Transport({ dialer, fallback, maxAgeMs, shared: connections.shared }, undici)
      : undefined;
  return {
    connect: (request, signal, user) =>
      (overHttp2 && (http2 || request.origin.grpc) ? overHttp2.connect : overHttp1)(request, signal, user),
    dialForUpgrade: upgrading.dial.bind(upgrading),
    close: () => overHttp2?.close(),
    reachability,
    keepAlive: connections.keepAlive ?? true,
    maxAgeMs,
    redirects: target.followRedirects === false ? undefined : new RedirectPolicy(target, inputs.env, guard),
    tracing: target.tracing && new Tracing(target.tracing),
  };
}

async function http2Transport(
  options: Omit<Http2Options, 'client'>,
  undici: boolean,
): Promise<Http2Transport> {
  const { Http2Transport } = await import('../http2/transport.js');
  const { NodeConnection } = undici ? await import('../http2/node-connection.js') : {};
  return new Http2Transport({
    ...options,
    client: NodeConnection && ((socket, origin) => new NodeConnection(socket, origin)),
  });
}

function secureContextOf(
  { ca, cert, key }: NonNullable<TargetSpec['tls']>,
  inputs: Inputs,
): () => SecureContext {
  let context: SecureContext | undefined;
  if (!ca && !cert) return () => (context ??= createSecureContext());
  const pem = (ref: FileRef | undefined): string | undefined =>
    ref && bufferOf(fileOf(inputs, ref)).toString();
  const trusted = pem(ca);
  if (trusted?.includes('-----BEGIN CERTIFICATE-----') === false) {
    throw new InputError('spec.target.tls.ca holds no certificate: give it one in PEM');
  }
  try {
    const made = createSecureContext({
      ca: trusted && [...rootCertificates, trusted],
      cert: pem(cert),
      key: pem(key),
    });
    return () => made;
  } catch (error) {
    throw new InputError(
      `spec.target.tls: ${messageOf(error)}. Give a certificate and its own key, unencrypted, in PEM`,
    );
  }
}

function proxyOf({ proxy }: TargetSpec, { env }: Inputs): DialOptions['proxy'] {
  if (!proxy) return undefined;
  const noProxy = proxy.noProxy ?? env.NO_PROXY ?? process.env.NO_PROXY ?? process.env.no_proxy ?? '';
  // By custom an entry stands for a domain and all beneath it, with or without a leading dot.
  const patterns = noProxy.split(/[\s,]+/).flatMap((entry) => {
    const domain = entry.replace(/^\*?\./, '').replace(/^([^:]*):\d+$/, '$1');
    return domain === '' ? [] : domain.includes('/') ? [domain] : [domain, `*.${domain}`];
  });
  const { origin } = addressOf(fillEnv(proxy.url, env));
  const headers: Record<string, string> = origin.authorization
    ? { 'proxy-authorization': origin.authorization }
    : {};
  for (const [name, value] of compileHeaders(proxy.headers ?? {}, env)) headers[name] = fill(value, NO_SCOPE);
  return { origin, headers, bypass: new HostList(patterns) };
}

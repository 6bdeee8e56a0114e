import { parseDuration } from '../../../api/grammar/duration.js';
import type { TargetSpec } from '../../../api/spec/target.js';
import type { Dialer } from '../../../net/dialer.js';
import { createHttp1Transport } from '../http1/channel.js';
import type { Http2Transport } from '../http2/transport.js';
import type { Connect, HttpOrigin } from '../message/message.js';
import { Tracing } from './tracing.js';

/** How a test's users get connections for HTTP requests, and how long they keep them. */
export interface Network {
  connect: Connect;
  keepAlive: boolean;
  maxAgeMs: number;
  tracing?: Tracing;
  /** Loads the HTTP/2 client. It must resolve before a request is sent to an origin that has `http2For`. */
  loadHttp2: () => Promise<void>;
  /** From now on, lets the server of each `https` origin choose HTTP/2, even without `target.http2`. */
  offerHttp2: () => Promise<void>;
  /** Closes the connections that users share. */
  close: () => void;
}

export async function createNetwork(target: TargetSpec, dialer: Dialer): Promise<Network> {
  const { http2 = false, connections = {} } = target;
  const maxAgeMs = connections.maxAge ? parseDuration(connections.maxAge) : Infinity;
  // Each client is loaded only when it is needed, because undici doubles a worker's startup time.
  const undici = target.transport === 'undici' ? await import('../http1/undici.js') : undefined;
  const overHttp1 = undici?.createUndiciTransport(dialer) ?? createHttp1Transport(dialer);
  let overHttp2: Http2Transport | undefined;
  const loadHttp2 = async (): Promise<void> => {
    const { Http2Transport } = await import('../http2/transport.js');
    const clients = undici && {
      http1: undici.createUndiciChannel,
      http2: (await import('../http2/node-connection.js')).createNodeConnection,
    };
    overHttp2 ??= new Http2Transport({ dialer, clients, maxAgeMs, shared: connections.shared });
  };
  if (http2) await loadHttp2();
  let offersHttp2 = false;
  const mayUseHttp2 = ({ http2For, secure }: HttpOrigin): boolean =>
    http2 || http2For !== undefined || (offersHttp2 && secure);
  return {
    connect: (request, signal, user) =>
      (overHttp2 && mayUseHttp2(request.origin) ? overHttp2.connect : overHttp1)(request, signal, user),
    loadHttp2,
    offerHttp2: () => {
      offersHttp2 = target.http2 !== false;
      return loadHttp2();
    },
    close: () => overHttp2?.close(),
    keepAlive: connections.keepAlive ?? true,
    maxAgeMs,
    tracing: target.tracing && new Tracing(target.tracing),
  };
}

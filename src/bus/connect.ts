import { connect, credsAuthenticator, type NatsConnection } from '@nats-io/transport-node';
import { InputError, messageOf } from '../runtime/errors.js';
import type { Log } from '../runtime/log.js';
import { pause } from '../runtime/waiting.js';

export interface NatsAccess {
  /** One or more, separated by commas. */
  url: string;
  /** The content of a credentials file. */
  creds?: string;
  /** Certificates to trust, in PEM. */
  ca?: string;
  inboxPrefix?: string;
}

/** Rejects credentials in a URL: the client would drop them, and every worker's pod spec shows the URL. */
export function serversOf(url: string): string[] {
  if (url.includes('@'))
    throw new InputError(
      'nats.external.url holds credentials, which every worker pod would show. Take them out, and name a Secret with operator.creds in nats.external.secret',
    );
  return url.split(',').map((server) => server.trim());
}

/** Connects, trying until `signal` aborts: a pod's network, or NATS itself, may come up late. */
export async function connectNats(
  access: NatsAccess,
  log: Log,
  signal: AbortSignal,
): Promise<NatsConnection> {
  const servers = serversOf(access.url);
  // The client ignores a URL's scheme, and would speak plain text to a server that offers no TLS.
  const needsTls = Boolean(access.ca) || servers.some((server) => /^tls:/i.test(server));
  for (let attempt = 0; ; attempt++) {
    try {
      return await connect({
        servers,
        authenticator: access.creds ? credsAuthenticator(Buffer.from(access.creds)) : undefined,
        ...(needsTls && { tls: access.ca ? { ca: access.ca } : {} }),
        inboxPrefix: access.inboxPrefix,
        timeout: 3000,
        // Never give up, and notice within seconds a connection that has gone quiet.
        maxReconnectAttempts: -1,
        reconnectTimeWait: 500,
        reconnectJitter: 500,
        pingInterval: 2000,
        maxPingOut: 2,
        ignoreAuthErrorAbort: true,
        noAsyncTraces: true,
      });
    } catch (error) {
      if (attempt % 10 === 0) log.warn({ url: access.url, error: messageOf(error) }, 'waiting for NATS');
      if (!(await pause(500, signal)))
        throw new Error(`NATS could not be reached: ${messageOf(error)}`, { cause: error });
    }
  }
}

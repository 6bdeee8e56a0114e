import { connect, credsAuthenticator, type NatsConnection } from '@nats-io/transport-node';
import { messageOf } from '../runtime/errors.js';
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

/** Connects, trying until `signal` aborts: a pod's network, or NATS itself, may come up late. */
export async function connectNats(
  access: NatsAccess,
  log: Log,
  signal: AbortSignal,
): Promise<NatsConnection> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await connect({
        servers: access.url.split(','),
        authenticator: access.creds ? credsAuthenticator(Buffer.from(access.creds)) : undefined,
        ...(access.ca && { tls: { ca: access.ca } }),
        inboxPrefix: access.inboxPrefix,
        timeout: 3000,
        // Never give up, and notice within seconds a connection that has gone quiet.
        maxReconnectAttempts: -1,
        reconnectTimeWait: 500,
        reconnectJitter: 500,
        pingInterval: 3000,
        maxPingOut: 3,
        ignoreAuthErrorAbort: true,
        noAsyncTraces: true,
      });
    } catch (error) {
      if (attempt % 10 === 0)
        log.warn(
          { url: access.url.replace(/\/\/[^@/]*@/g, '//'), error: messageOf(error) },
          'waiting for NATS',
        );
      if (!(await pause(500, signal)))
        throw new Error(`NATS could not be reached: ${messageOf(error)}`, { cause: error });
    }
  }
}

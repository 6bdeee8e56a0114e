import type { CallOptions, Message, ReceiveOptions } from '../../scenarios/script/types.js';
import type { HttpOptions } from '../http/script/types.js';

export interface SocketOptions extends Pick<HttpOptions, 'name' | 'timeout' | 'headers'> {
  /** Subprotocols to offer. The server must choose one. */
  protocols?: string[];
  /** Offer permessage-deflate. Default false. */
  compress?: boolean;
  /** Whether it stays open after the iteration. Default: only if a setup hook opens it. */
  keep?: boolean;
}

export interface SocketResponse {
  /** Undefined if `for` ended it. */
  latencyMs: number | undefined;
  /** Those that `only` let through. Throws if they are over the limit. */
  readonly messages: readonly Message[];
  /** Of the last of those. */
  text(): string;
  json(): unknown;
}

/** Each call is counted as one request. One that fails is counted, and then rejects. */
export interface Socket {
  readonly open: boolean;
  /** The subprotocol that the server chose, or an empty text. */
  readonly protocol: string;
  /** Of the handshake's answer, by name in lower case. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** Bytes go as a binary message. */
  send(
    data: string | Uint8Array | ArrayBuffer,
    options?: CallOptions & { receive?: ReceiveOptions },
  ): Promise<SocketResponse>;
  sendJson(value: unknown, options?: CallOptions & { receive?: ReceiveOptions }): Promise<SocketResponse>;
  receive(options?: CallOptions & ReceiveOptions): Promise<SocketResponse>;
  /** Default 1000. */
  close(code?: number, options?: CallOptions): Promise<SocketResponse>;
}

declare module '../../scenarios/script/types.js' {
  interface ProtocolApis {
    /** Opens a WebSocket with the user's cookies. `url` is a ws:// or wss:// URL, or a path to add to `target.url`. */
    websocket: (url: string | URL, options?: SocketOptions) => Promise<Socket>;
  }
}

import type { CallOptions, Message, ReceiveOptions } from '../../scenarios/script/types.js';
import type { HttpOptions } from '../http/script/types.js';

/** The options for opening a WebSocket. `headers` are sent with the handshake. */
export interface SocketOptions extends Pick<HttpOptions, 'name' | 'timeout' | 'headers'> {
  /** The subprotocols to offer. The server must choose one of them. */
  protocols?: string[];
  /** Whether to offer permessage-deflate compression. Defaults to false. */
  compress?: boolean;
  /** Whether the socket stays open after the iteration. Defaults to true in a setup hook, and false elsewhere. */
  keep?: boolean;
}

/** The result of one call on a WebSocket. */
export interface SocketResponse {
  /** The latency in milliseconds, or undefined if the call ended because its `for` time elapsed. */
  latencyMs: number | undefined;
  /**
   * The received messages that `only` accepted. Reading this property throws if there were too many messages to keep.
   */
  readonly messages: readonly Message[];
  /**
   * Returns the text of the last of `messages`, or an empty string if there are no messages.
   *
   * @example
   * const response = await socket.send('ping', { receive: { until: () => true } });
   * check('got a pong', response.text() === 'pong');
   */
  text(): string;
  /**
   * Returns the last of `messages` parsed as JSON, or undefined if there are no messages or the last is not JSON.
   *
   * @example
   * const response = await socket.receive({ until: (message) => message.text.includes('price') });
   * const quote = response.json();
   */
  json(): unknown;
}

/** A WebSocket. Each call is counted as one request. A call that fails is counted as an error, and then rejects. */
export interface Socket {
  /** Whether the socket is open. */
  readonly open: boolean;
  /** The subprotocol that the server chose, or an empty string. */
  readonly protocol: string;
  /** The headers of the handshake response, with lowercase names. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  /**
   * Sends a string as a text message, or bytes as a binary message. With `receive`, also waits for messages.
   *
   * @example
   * await socket.send('ping', { receive: { until: (message) => message.text === 'pong' } });
   */
  send(
    data: string | Uint8Array | ArrayBuffer,
    options?: CallOptions & {
      /** The messages to wait for after sending. The call's latency includes the wait. */
      receive?: ReceiveOptions;
    },
  ): Promise<SocketResponse>;
  /**
   * Sends a value as a JSON text message. With `receive`, also waits for messages.
   *
   * @example
   * await socket.sendJson({ type: 'join', room: 'lobby' }, { name: 'join' });
   */
  sendJson(
    value: unknown,
    options?: CallOptions & {
      /** The messages to wait for after sending. The call's latency includes the wait. */
      receive?: ReceiveOptions;
    },
  ): Promise<SocketResponse>;
  /**
   * Reads messages without sending any, starting with the messages that arrived while no call was reading.
   *
   * @example
   * const { messages } = await socket.receive({ for: '5s' });
   */
  receive(options?: CallOptions & ReceiveOptions): Promise<SocketResponse>;
  /**
   * Closes the socket and waits for the server to confirm. `code` defaults to 1000, a normal closure.
   *
   * @example
   * await socket.close();
   */
  close(code?: number, options?: CallOptions): Promise<SocketResponse>;
}

declare module '../../scenarios/script/types.js' {
  interface ProtocolApis {
    /**
     * Opens a WebSocket with the user's cookies. `url` is a ws:// or wss:// URL, or a path to append to `target.url`.
     *
     * @example
     * const socket = await websocket('/chat');
     * await socket.send('hello');
     * await socket.close();
     */
    websocket: (url: string | URL, options?: SocketOptions) => Promise<Socket>;
  }
}

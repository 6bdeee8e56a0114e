import type { Receiver, Request } from '../message/message.js';

/** A connection that carries many requests at once. `Handle` stands for one of them. */
export interface Multiplexer<Handle = unknown> {
  /** Whether it takes new requests. */
  readonly open: boolean;
  send(request: Request, receiver: Receiver): Handle;
  /** The request's receiver hears nothing more. It does nothing if the request has ended. */
  cancel(handle: Handle): void;
  /** It takes no new requests, and closes when the last has ended. */
  retire(): void;
}

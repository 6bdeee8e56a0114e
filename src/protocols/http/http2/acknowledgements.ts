import type { Receiver } from '../message/message.js';

/**
 * Notifies receivers when the server has read up to their requests, by sending an empty SETTINGS frame after the
 * requests. A server must acknowledge that frame (RFC 9113, section 6.5.3). A PING would also work, but gRPC servers
 * close a connection that sends too many PINGs. Only one frame is outstanding at a time, so a burst of requests does
 * not cause a flood of frames.
 */
export class Acknowledgements {
  /** The receivers that the outstanding frame covers. Undefined if no frame is outstanding. */
  private covered: Set<Receiver> | undefined;
  /** The receivers whose requests were written after that frame. */
  private later: Set<Receiver> | undefined;

  /** `outstanding` is true if the connection's first SETTINGS frame will also cause a call to `receive`. */
  constructor(
    private readonly sendSettings: () => void,
    outstanding: boolean,
  ) {
    if (outstanding) this.covered = new Set();
  }

  /** Requests an acknowledgement, if the receiver has `onAcknowledged`. Call it after the request has been written. */
  request(receiver: Receiver): void {
    if (!receiver.onAcknowledged) return;
    (this.later ??= new Set()).add(receiver);
    if (!this.covered) this.advance();
  }

  forget(receiver: Receiver): void {
    if (!receiver.onAcknowledged) return;
    this.covered?.delete(receiver);
    this.later?.delete(receiver);
  }

  /** Handles the server's acknowledgement of a SETTINGS frame. */
  receive(): void {
    const { covered = [] } = this;
    this.advance();
    for (const receiver of covered) receiver.onAcknowledged?.();
  }

  private advance(): void {
    this.covered = this.later;
    this.later = undefined;
    if (this.covered) this.sendSettings();
  }
}

import type { Receiver } from '../message/message.js';

/**
 * Tells receivers when the server has read as far as their requests, by sending an empty SETTINGS frame after them. A
 * server must acknowledge that frame: RFC 9113, section 6.5.3. A PING would do the same, but gRPC servers close a
 * connection that sends too many. One frame is outstanding at a time, so a burst of requests is no flood of frames.
 */
export class Acknowledgements {
  /** The receivers that the outstanding frame covers. Undefined if no frame is outstanding. */
  private covered: Set<Receiver> | undefined;
  /** The receivers whose requests were written after that frame. */
  private later: Set<Receiver> | undefined;

  /** `outstanding` says that the connection's first SETTINGS frame will also lead to a call of `receive`. */
  constructor(
    private readonly sendSettings: () => void,
    outstanding: boolean,
  ) {
    if (outstanding) this.covered = new Set();
  }

  /** Call it after a request has been written. It does nothing unless the receiver has `onAcknowledged`. */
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

  /** Call it when the server acknowledges a SETTINGS frame. */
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

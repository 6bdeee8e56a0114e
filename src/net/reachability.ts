import { once } from 'node:events';
import { connect } from 'node:net';
import { classifyFailure } from './failure.js';

/** The probe's timeout, which is long enough for a lost SYN to be retransmitted. */
const PROBE_MS = 2000;

/** Checks whether packets still reach the address of the most recent connection. */
export class Reachability {
  private last: { host: string; port: number } | undefined;

  note(host: string, port: number): void {
    this.last = { host, port };
  }

  /**
   * Opens one connection and sends nothing on it. Resolves to true if the address responds, even with a refusal, or if
   * no connection has been made yet.
   */
  async probe(): Promise<boolean> {
    if (!this.last) return true;
    const socket = connect(this.last);
    const signal = AbortSignal.timeout(PROBE_MS);
    try {
      await once(socket, 'connect', { signal });
      return true;
    } catch (error) {
      return !signal.aborted && classifyFailure(error).kind !== 'unreachable';
    } finally {
      socket.destroy();
    }
  }
}

import { once } from 'node:events';
import { connect } from 'node:net';
import { failureOf } from './failure.js';

/** Long enough for a lost SYN to be sent again. */
const PROBE_MS = 2000;

/** Whether packets still reach the address of the last connection that was made. */
export class Reachability {
  private last: { host: string; port: number } | undefined;

  note(host: string, port: number): void {
    this.last = { host, port };
  }

  /** Opens one connection, and sends nothing on it. A refusal is an answer too. True if none was ever made. */
  async probe(): Promise<boolean> {
    if (!this.last) return true;
    const socket = connect(this.last);
    const signal = AbortSignal.timeout(PROBE_MS);
    try {
      await once(socket, 'connect', { signal });
      return true;
    } catch (error) {
      return !signal.aborted && failureOf(error).kind !== 'unreachable';
    } finally {
      socket.destroy();
    }
  }
}

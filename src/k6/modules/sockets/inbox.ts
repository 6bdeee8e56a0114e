import type { WebSocket } from 'ws';
import { LIMITS } from '../../../api/limits.js';

export type SocketEvent =
  | { type: 'open' | 'ping' | 'pong' }
  | { type: 'message'; data: string | Buffer }
  | { type: 'error'; message: string }
  | { type: 'close'; code: number; reason: string }
  | { type: 'timer'; take: () => unknown };

function getSize(event: SocketEvent): number {
  return event.type === 'message' ? event.data.length : 0;
}

/** The events that a script has not handled yet. While it is full, the socket is not read, so nothing is dropped. */
export class Inbox {
  source: Pick<WebSocket, 'pause' | 'resume' | 'isPaused'> | undefined;
  private events: SocketEvent[] = [];
  private size = 0;

  constructor(private readonly onAdd: () => void) {}

  get isEmpty(): boolean {
    return this.events.length === 0;
  }

  add(event: SocketEvent): void {
    this.size += getSize(event);
    if (this.events.push(event) > LIMITS.waitingMessages || this.size > LIMITS.waitingBytes)
      this.source?.pause();
    this.onAdd();
  }

  take(): SocketEvent | undefined {
    const event = this.events.shift();
    if (event) this.size -= getSize(event);
    if (this.isEmpty && this.source?.isPaused) this.source.resume();
    return event;
  }

  /** Drops all but the events that end the socket. */
  dropUnhandled(): void {
    this.events = this.events.filter(({ type }) => type === 'error' || type === 'close');
    this.size = 0;
    this.source?.resume();
  }
}

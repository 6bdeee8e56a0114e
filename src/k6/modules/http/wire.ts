import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';

/** What k6 reports about a connection, and how many of its bytes have been counted. */
export class Wire {
  readonly ip: string;
  readonly port: number;
  /** The TLS version, like `tls1.3`. Both TLS fields are empty without TLS. */
  readonly tlsVersion: string = '';
  readonly cipherSuite: string = '';
  readonly negotiatedHttp2: boolean = false;
  private sent = 0;
  private received = 0;

  constructor(private readonly socket: Socket) {
    this.ip = socket.remoteAddress ?? '';
    this.port = socket.remotePort ?? 0;
    if (!(socket instanceof TLSSocket) || socket.destroyed) return;
    this.tlsVersion = socket.getProtocol()?.replace('TLSv', 'tls') ?? '';
    this.cipherSuite = socket.getCipher().standardName;
    this.negotiatedHttp2 = socket.alpnProtocol === 'h2';
  }

  /** Returns the bytes that were written since the last call, before any encryption. */
  takeSent(): number {
    const { sent } = this;
    return (this.sent = this.socket.bytesWritten) - sent;
  }

  takeReceived(): number {
    const { received } = this;
    return (this.received = this.socket.bytesRead) - received;
  }
}

const wires = new WeakMap<Duplex, Wire>();

/** Returns the wire of a socket. The first call must come while the socket is open. */
export function getWire(socket: Duplex | undefined): Wire | undefined {
  if (!(socket instanceof Socket)) return undefined;
  let wire = wires.get(socket);
  if (!wire) wires.set(socket, (wire = new Wire(socket)));
  return wire;
}

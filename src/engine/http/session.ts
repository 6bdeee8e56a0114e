import { formatDuration, MAX_TIMER_MS } from '../../api/duration.js';
import { failureOf, type Failure } from '../failure.js';
import { Cookies } from './cookies.js';
import { Exchange } from './exchange.js';
import type { Channel, Receiver, Request } from './message.js';
import type { Network } from './network.js';

export interface SendOptions {
  timeoutMs: number;
  keepBody: boolean;
}

interface Connection {
  channel: Channel;
  origin: string;
  retireAt: number;
  /** A request sent later might cross the server's own closing of an idle connection. */
  staleAt: number;
}

const MAX_IDLE_CONNECTIONS = 16;

/** An exchange in flight. */
class Flight extends Exchange implements Receiver {
  connection: Connection | undefined;
  dialing: AbortController | undefined;
  deadline = 0;
  settle: ((exchange: Exchange) => void) | undefined;

  constructor(
    request: Request,
    readonly options: SendOptions,
    private readonly session: Session,
  ) {
    super(request, options.keepBody);
  }

  onEnd(): void {
    this.session.land(this, undefined);
  }

  onError(error: unknown): void {
    this.session.land(this, failureOf(error));
  }
}

/** One user's connections and cookies. */
export class Session {
  private readonly idle: Connection[] = [];
  private readonly flights: Flight[] = [];
  private cookies: Cookies | undefined;
  /** One timer serves all requests. It is left running when they end in time, which costs them nothing. */
  private timer: NodeJS.Timeout | undefined;
  private timerAt = Infinity;

  constructor(readonly network: Network) {}

  /** Never rejects: a failure is part of the exchange. Latency counts from `dueAt` if that is earlier than now. */
  send(request: Request, options: SendOptions, dueAt = Infinity): Promise<Exchange> {
    const now = performance.now();
    const flight = new Flight(this.cookies?.addTo(request) ?? request, options, this);
    flight.timedFrom = Math.min(now, dueAt);
    flight.deadline = now + options.timeoutMs;
    this.flights.push(flight);
    if (flight.deadline < this.timerAt) this.arm(flight.deadline);
    return new Promise((resolve) => {
      flight.settle = resolve;
      flight.connection = this.takeIdle(request.origin.href, now);
      if (flight.connection) flight.connection.channel.send(flight.request, flight);
      else void this.dial(flight);
    });
  }

  /** Ends every request in flight with `failure`. */
  abort(failure: Failure): void {
    for (const flight of [...this.flights]) this.land(flight, failure);
  }

  close(): void {
    clearTimeout(this.timer);
    this.timerAt = Infinity;
    for (const { channel } of this.idle.splice(0)) channel.close();
  }

  /** For a flight's own use, when it ends. */
  land(flight: Flight, failure: Failure | undefined): void {
    const { settle, connection, head } = flight;
    if (!settle) return;
    const now = performance.now();
    flight.settle = undefined;
    flight.failure = failure;
    flight.endedAt = now;
    if (connection ?? failure?.kind === 'timeout') flight.latencyMs = now - flight.timedFrom;
    flight.dialing?.abort();
    remove(this.flights, this.flights.indexOf(flight));
    if (head?.cookies) (this.cookies ??= new Cookies()).store(flight.request, head.cookies);
    if (connection && head && !failure)
      this.keep(connection, now + Math.max(head.keepAliveMs - 1000, head.keepAliveMs / 2));
    else connection?.channel.close();
    settle(flight);
  }

  private async dial(flight: Flight): Promise<void> {
    const { connect, keepAlive, maxAgeMs } = this.network;
    flight.dialing = new AbortController();
    try {
      const channel = await connect(flight.request, flight.dialing.signal);
      flight.dialing = undefined;
      if (!flight.settle) {
        channel.close();
        return;
      }
      // Ages differ a little, so that users who started together do not all reconnect together.
      const retireAt = keepAlive ? performance.now() + maxAgeMs * (0.9 + 0.2 * Math.random()) : 0;
      flight.connection = { channel, origin: flight.request.origin.href, retireAt, staleAt: 0 };
      channel.send(flight.request, flight);
    } catch (error) {
      flight.onError(error);
    }
  }

  private takeIdle(origin: string, now: number): Connection | undefined {
    for (let i = this.idle.length - 1; i >= 0; i--) {
      const connection = this.idle[i];
      if (connection?.origin !== origin) continue;
      remove(this.idle, i);
      if (connection.channel.open && now < connection.staleAt) return connection;
      connection.channel.close();
    }
    return undefined;
  }

  private keep(connection: Connection, staleAt: number): void {
    connection.staleAt = Math.min(staleAt, connection.retireAt);
    if (!this.network.keepAlive) connection.channel.close();
    else if (this.idle.push(connection) > MAX_IDLE_CONNECTIONS) this.idle.shift()?.channel.close();
  }

  private arm(deadline: number): void {
    clearTimeout(this.timer);
    this.timerAt = deadline;
    this.timer = setTimeout(
      Session.expire,
      Math.min(MAX_TIMER_MS, Math.ceil(deadline - performance.now())),
      this,
    );
  }

  private static readonly expire = (session: Session): void => {
    const now = performance.now();
    session.timerAt = Infinity;
    for (const flight of session.flights.filter(({ deadline }) => deadline <= now)) {
      const stage = flight.head
        ? 'the body was not whole'
        : flight.connection
          ? 'no answer came'
          : 'no connection was made';
      session.land(flight, {
        kind: 'timeout',
        message: `${stage} within ${formatDuration(flight.options.timeoutMs)}`,
      });
    }
    if (session.flights.length > 0) session.arm(Math.min(...session.flights.map(({ deadline }) => deadline)));
  };
}

/** Without allocating, as `splice` would, when the item is the last. */
function remove(list: unknown[], index: number): void {
  if (index === list.length - 1) list.pop();
  else list.splice(index, 1);
}

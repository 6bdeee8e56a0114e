import { linkBaseOf, type LinkBase } from '../../engine/requests/answer.js';
import type { User } from '../../engine/users/user.js';
import type { UserSocket } from '../../protocols/websocket/socket.js';

/** What one scenario's `setup` left a user with. It is held for the user's life, so it refers to no request or body. */
export class UserState {
  /** The rows that `setup` had, which `teardown` gets too. */
  readonly rows: User['rows'];
  /** The one that `setup` left open, or that a later step opened in its place. */
  socket: UserSocket | undefined;
  private readonly names: string[];
  private readonly vars: Record<string, unknown> = {};
  private readonly capturedFrom: Record<string, LinkBase | undefined> = {};

  constructor(user: User) {
    const { rows, vars = {} } = user;
    this.rows = { ...rows };
    this.names = Object.keys(vars).filter((name) => vars[name] !== undefined);
    if (!user.socket?.closedByUser) this.socket = user.socket;
    this.takeBackFrom(user);
  }

  /** Starts the user's variables afresh, as these. */
  lendTo(user: User): void {
    // Not spread: adding to an object that spread made is several times slower.
    user.vars = Object.assign({}, this.vars);
    user.capturedFrom = Object.assign({}, this.capturedFrom);
    user.socket = this.socket;
  }

  /** Keeps the newest value of each name that `setup` captured, such as a renewed token, and drops all others. */
  takeBackFrom(user: User): void {
    for (const name of this.names) {
      const value = user.vars?.[name];
      if (value === this.vars[name]) continue;
      const base = user.capturedFrom?.[name];
      this.vars[name] = value;
      this.capturedFrom[name] = base && linkBaseOf(base, base.baseHref);
    }
    if (this.socket) this.socket = user.socket;
    else user.socket?.release();
    user.socket = undefined;
    user.vars = undefined;
    user.capturedFrom = undefined;
  }
}

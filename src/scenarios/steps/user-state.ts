import { linkBaseOf } from '../../engine/requests/response.js';
import type { LinkBase } from '../../engine/templates/template.js';
import type { HeldConnection, User } from '../../engine/users/user.js';

/** What one scenario's `setup` left a user with. It is held for the user's life, so it refers to no request or body. */
export class UserState {
  /** The rows that `setup` had, which `teardown` gets too. */
  readonly rows: User['rows'];
  /** The connection that `setup` left open, or that a later step opened in its place. */
  connection: HeldConnection | undefined;
  private readonly names: string[];
  private readonly vars: Record<string, unknown> = {};
  private readonly capturedFrom: Record<string, LinkBase | undefined> = {};

  constructor(user: User) {
    const { rows, vars = {} } = user;
    this.rows = { ...rows };
    this.names = Object.keys(vars).filter((name) => vars[name] !== undefined);
    if (!user.connection?.closedByUser) this.connection = user.connection;
    this.takeBackFrom(user);
  }

  /** Starts the user's variables afresh, as these. */
  lendTo(user: User): void {
    // Not spread: adding to an object that spread made is several times slower.
    user.vars = Object.assign({}, this.vars);
    user.capturedFrom = Object.assign({}, this.capturedFrom);
    user.connection = this.connection;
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
    if (this.connection) this.connection = user.connection;
    else user.connection?.release();
    user.connection = undefined;
    user.vars = undefined;
    user.capturedFrom = undefined;
  }
}

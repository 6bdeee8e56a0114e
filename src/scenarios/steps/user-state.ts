import { toLinkBase } from '../../engine/requests/response.js';
import type { LinkBase } from '../../engine/templates/template.js';
import type { HeldConnection, User } from '../../engine/users/user.js';
import { getExactMember, setExactMember } from '../../text/json.js';

/**
 * The state that one scenario's `setup` leaves for a user. It lives as long as the user, so it must not refer to any
 * request or body.
 */
export class UserState {
  /** The rows that `setup` used. `teardown` gets the same rows. */
  readonly rows: User['rows'];
  /** The connection that `setup` left open, or that a later step opened to replace it. */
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

  /** Resets the user's variables and connection to this state. */
  lendTo(user: User): void {
    // Avoid spread syntax here: adding properties to an object that was created by spread is several times slower.
    user.vars = Object.assign({}, this.vars);
    user.capturedFrom = Object.assign({}, this.capturedFrom);
    user.connection = this.connection;
  }

  /**
   * Keeps the newest value of each variable that `setup` captured, such as a renewed token, and drops other variables.
   */
  takeBackFrom(user: User): void {
    for (const name of this.names) {
      const value = user.vars?.[name];
      if (value === undefined || value === this.vars[name]) continue;
      const base = user.capturedFrom?.[name];
      setExactMember(this.vars, name, getExactMember(user.vars, name));
      this.capturedFrom[name] = base && toLinkBase(base, base.baseHref);
    }
    if (this.connection) this.connection = user.connection;
    else user.connection?.release();
    user.connection = undefined;
    user.vars = undefined;
    user.capturedFrom = undefined;
  }
}

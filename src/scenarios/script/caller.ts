import type { Attempt } from '../../engine/recording/attempt.js';
import type { User } from '../../engine/users/user.js';
import type { Request } from '../../protocols/http/message/message.js';
import type { Call } from '../../protocols/http/session/follow-redirects.js';
import type { Invocation } from './invocation.js';

/** What a script's calls need of its user, in any protocol. */
export interface Caller {
  readonly user: User;
  /** Runs a call, and keeps track of it whether or not the script awaits it. */
  begin<T>(run: (owner: Invocation) => Promise<T>): Promise<T>;
  /** How a call with these options is sent and counted. Throws if `timeout` is no length of time. */
  callOf(owner: Invocation, name: string | undefined, timeout: unknown, statuses?: number[]): Call;
  /** Waits out a pause, and throws after a stop. */
  passBarrier(owner: Invocation): Promise<void>;
  /** `request` with its token. If none can be had, that is counted as the request's failure, and thrown. */
  authorize(owner: Invocation, name: string | undefined, request: Request): Promise<Request>;
  count(owner: Invocation, name: string | undefined, attempt: Attempt): void;
}

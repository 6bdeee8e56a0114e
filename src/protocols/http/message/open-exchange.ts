import type { Failure } from '../../../net/failure.js';
import type { Exchange } from './exchange.js';
import type { Receiver } from './message.js';

/** An exchange whose body is still coming. */
export interface OpenExchange extends Exchange, Pick<Receiver, 'onAcknowledged'> {
  /** When it times out, by `performance.now()`. It may be put off. */
  deadline: number;
  /** Ends it now, and gives up the rest of the body. */
  abort(failure: Failure): void;
}

import type { Reason } from '../api/result/reasons.js';

/** Its message is a clause. Only with `PrometheusUnavailable` may asking again help. */
export class PrometheusError extends Error {
  override name = 'PrometheusError';

  constructor(
    readonly reason: Extract<Reason, 'InvalidInput' | 'NotAllowed' | 'PrometheusUnavailable'>,
    message: string,
  ) {
    super(message);
  }
}

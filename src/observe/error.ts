import type { Reason } from '../api/result/reasons.js';

/**
 * A failed query. The message is a lower-case clause. A retry can help only if the reason is `PrometheusUnavailable`.
 */
export class PrometheusError extends Error {
  override name = 'PrometheusError';
  readonly code = 'ERR_PROMETHEUS_QUERY';

  constructor(
    readonly reason: Extract<Reason, 'InvalidInput' | 'NotAllowed' | 'PrometheusUnavailable'>,
    message: string,
  ) {
    super(message);
  }
}

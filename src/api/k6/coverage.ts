import type { Threshold } from '../grammar/threshold.js';

/** Returns whether a threshold of a script says how many failed requests or failed checks are acceptable. */
export function coversFailures({ k6, operator }: Threshold): boolean {
  if (k6?.parent === 'http_req_failed') return operator === '=' || operator.startsWith('<');
  return k6?.parent === 'checks' && (operator === '=' || operator.startsWith('>'));
}

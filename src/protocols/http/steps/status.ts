import { STATUS_CODES } from 'node:http';
import type { Failure } from '../../../net/failure.js';

export function statusFailure(status: number, expected: readonly number[] | undefined): Failure | undefined {
  if (expected ? expected.includes(status) : status < 400) return undefined;
  const wanted = expected ? `; wanted ${expected.join(' or ')}` : '';
  return { kind: `http_${status}`, message: `${`${status} ${STATUS_CODES[status] ?? ''}`.trim()}${wanted}` };
}

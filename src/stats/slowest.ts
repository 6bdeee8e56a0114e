import { LIMITS } from '../api/limits.js';
import type { SlowRequest } from '../api/result/result.js';

/** The slowest few of the requests that it is given. Adding the lists of several gives that of all their requests. */
export class Slowest {
  /** The slowest first. */
  readonly requests: SlowRequest[] = [];

  constructor(requests: readonly SlowRequest[] = []) {
    for (const request of requests) this.add(request);
  }

  add(request: SlowRequest): void {
    const { requests } = this;
    const place = requests.findLastIndex(({ latencyMs }) => latencyMs >= request.latencyMs) + 1;
    if (place === LIMITS.slowest) return;
    requests.splice(place, 0, request);
    if (requests.length > LIMITS.slowest) requests.pop();
  }

  /** Empties the list. Undefined if it was empty. */
  take(): SlowRequest[] | undefined {
    return this.requests.length > 0 ? this.requests.splice(0) : undefined;
  }
}

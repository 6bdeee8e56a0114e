import { LIMITS } from '../api/limits.js';
import type { SlowRequest } from '../api/result/result.js';

/** Keeps the slowest requests. Merging several lists gives the same result as adding all their requests to one. */
export class Slowest {
  /** The requests, slowest first. */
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

  /** Returns the requests and empties the list. Returns undefined if the list was empty. */
  take(): SlowRequest[] | undefined {
    return this.requests.length > 0 ? this.requests.splice(0) : undefined;
  }
}

import { findErrorCause } from '../../api/spec/protocols.js';
import { TICK_MS } from './health-monitor.js';
import type { RequestSample } from './sample.js';

/** For how much of the last `ms` milliseconds the thread could read nothing. */
export type StalledWithin = (ms: number) => number;

/** A stall must last this long to be blamed for an outcome that is not known to depend on time. */
export const LONG_STALL_MS = 200;

/** The kinds of failure that come of judging what a step received. */
const OF_CONTENT = /^(expectation|capture|expression|stream)$/;

/** A server may close a connection whose client has stopped reading, writing or answering pings. */
function mayComeOfSilence(kind: string): boolean {
  return kind === 'reset' || findErrorCause(kind) === 'closure';
}

/** The one place that decides whether the worker, rather than the target, may have caused an outcome. */
export class WorkerFaults {
  constructor(private readonly stalledWithin: StalledWithin = () => 0) {}

  /**
   * Whether a stall distorted a wait of `ms` that has just ended. That is so if stalls took over half of the wait; or
   * over a tenth, if the wait ended in a stall, because timers fire before the responses that arrived meanwhile are read.
   */
  distorted(ms: number | undefined, minStallMs = 0): boolean {
    if (ms === undefined || ms < minStallMs) return false;
    const stalledMs = this.stalledWithin(ms);
    if (stalledMs < minStallMs || 10 * stalledMs <= ms) return false;
    return 2 * stalledMs > ms || this.stalledWithin(TICK_MS) > 0;
  }

  /** Whether the worker may have caused an attempt's failure, or cut short the messages that the attempt read. */
  disturbed({ failure, latencyMs, timedFrom, endedAt }: RequestSample): boolean {
    if (failure?.kind === 'generator') return true;
    if (failure?.waitedMs !== undefined) return this.distorted(failure.waitedMs);
    if (failure?.kind === 'timeout') return this.distorted(latencyMs);
    if (failure && mayComeOfSilence(failure.kind)) return this.distorted(latencyMs, LONG_STALL_MS);
    // Only a step that `receive.for` ended has content and no latency.
    const readForATime = latencyMs === undefined && (!failure || OF_CONTENT.test(failure.kind));
    return readForATime && timedFrom !== undefined && this.distorted((endedAt ?? timedFrom) - timedFrom);
  }
}

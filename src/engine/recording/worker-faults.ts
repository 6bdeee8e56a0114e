import { findErrorCause } from '../../api/spec/protocols.js';
import { TICK_MS } from './health-monitor.js';
import type { RequestSample } from './sample.js';

/** Returns how many of the last `ms` milliseconds the thread spent unable to read responses. */
export type StalledWithin = (ms: number) => number;

/** A stall must last this long to be blamed for an outcome that is not known to depend on time. */
export const LONG_STALL_MS = 200;

/** The kinds of failure that result from checking the content that a step received. */
const CONTENT_KINDS = /^(expectation|capture|expression|stream)$/;

/**
 * Returns whether an unresponsive worker could cause this kind of failure. A server may close a connection whose client
 * has stopped reading, writing or responding to pings.
 */
function mayBeCausedBySilence(kind: string): boolean {
  return kind === 'reset' || findErrorCause(kind) === 'closure';
}

/** The one place that decides whether the worker, rather than the target, may have caused an outcome. */
export class WorkerFaults {
  constructor(private readonly stalledWithin: StalledWithin = () => 0) {}

  /**
   * Returns whether stalls distorted a wait of `ms` that has just ended. They did if they took more than half of the
   * wait. More than a tenth is enough if the wait ended in a stall, because timers fire before the responses that
   * arrived during the stall are read.
   */
  isDistorted(ms: number | undefined, minStallMs = 0): boolean {
    if (ms === undefined || ms < minStallMs) return false;
    const stalledMs = this.stalledWithin(ms);
    if (stalledMs < minStallMs || 10 * stalledMs <= ms) return false;
    return 2 * stalledMs > ms || this.stalledWithin(TICK_MS) > 0;
  }

  /** Returns whether the worker may have caused a request to fail, or to read fewer messages. */
  isDisturbed({ failure, latencyMs, timedFrom, endedAt }: RequestSample): boolean {
    if (failure?.kind === 'generator') return true;
    if (failure?.waitedMs !== undefined) return this.isDistorted(failure.waitedMs);
    if (failure?.kind === 'timeout') return this.isDistorted(latencyMs);
    if (failure && mayBeCausedBySilence(failure.kind)) return this.isDistorted(latencyMs, LONG_STALL_MS);
    // Only a step that was ended by `receive.for` has content but no latency.
    const readForATime = latencyMs === undefined && (!failure || CONTENT_KINDS.test(failure.kind));
    return readForATime && timedFrom !== undefined && this.isDistorted((endedAt ?? timedFrom) - timedFrom);
  }
}

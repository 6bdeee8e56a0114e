import type { ReceiveRules } from '../../scenarios/messages/reception.js';
import type { Method } from './schema.js';
import type { GrpcStatus } from './spec/names.js';

/** The settings that come from `target.grpc`. */
export interface MessageSettings {
  maxMessageBytes: number;
  emitDefaults: boolean;
}

/** The settings that come from a step, or from the options of a script's call. */
export interface CallSettings {
  timeoutMs: number;
  /** The statuses that pass. */
  statuses: readonly GrpcStatus[];
  receive: ReceiveRules;
  /** Whether `receive` is set explicitly. */
  timesMessages: boolean;
  /** False if nothing will read the last message. */
  decodes: boolean;
}

/** The settings that are the same for every call of a step. */
export interface CallRules extends Omit<CallSettings, 'timesMessages'>, MessageSettings {
  method: Method;
}

export function buildCallRules(
  method: Method,
  { timesMessages, receive, ...rest }: CallSettings & MessageSettings,
): CallRules {
  // Timing the single message of a unary response would only repeat the latency.
  const times = method.responseStream || timesMessages ? receive.times : undefined;
  // A call that must return one message cannot pass by waiting.
  const forMs = method.responseStream ? receive.forMs : undefined;
  // gRPC reports a failure in its status, so a field named `error` is data.
  const failOn = receive.failOn ?? null;
  return { ...rest, method, receive: { ...receive, times, forMs, failOn } };
}

/** Returns the deadline in milliseconds from the start of the call. The timeout does not run during `receive.for`. */
export function computeCallDeadline({ timeoutMs, receive }: CallRules): number {
  return timeoutMs + (receive.forMs ?? 0);
}

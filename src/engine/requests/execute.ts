import { failureOf, type Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import { unsent, type Attempt, type Unsent } from '../recording/attempt.js';
import type { CaptureScope } from '../templates/template.js';
import type { Operation, Reply, Sender } from './operation.js';

/** What a test asks of a reply, beyond the protocol's own status. */
export interface Rules {
  /** Judges a complete reply, and puts what it captures into `scope`. */
  apply(reply: Reply, scope: CaptureScope): Failure | undefined;
  /** Whether a reply that a stop cut short had not met the rules yet. */
  fallsShort?(reply: Reply, scope: CaptureScope): boolean;
  /** Is called once the reply is counted, with no wait after `apply`. */
  observe?(reply: Reply, scope: CaptureScope): void;
}

/** A request, with where it is counted and how it is judged. */
export interface Task<Message = unknown, Result extends Reply = Reply> {
  operation: Operation<Message, Result>;
  tally: StepTally;
  rules: Rules;
}

/** The list of steps, or the call in a script, that a request is part of. */
export interface Caller extends Sender {
  /** Is called while the barrier is closed. It waits out a pause, and resolves to false if nothing more may be sent. */
  passBarrier(): Promise<boolean> | boolean;
  /** Leaves the time until `wait` settles out of every latency and duration. */
  exclude<T>(wait: Promise<T>): Promise<T>;
  /** Is called as the request is sent. Returns the time that its latency counts from, if that is earlier than now. */
  takeDueAt(): number;
  /** Is called as each reply ends. */
  noteReply?(reply: Reply): void;
  count(tally: StepTally, attempt: Attempt): void;
}

/**
 * Sends one request, for a step or for a script, in any protocol: it waits out a pause, authorizes, sends, follows
 * redirects, judges and counts. Resolves to what it counted last, or to undefined if a stop came first.
 */
export async function execute<Message, Result extends Reply>(
  task: Task<Message, Result>,
  caller: Caller,
): Promise<Result | Unsent | undefined> {
  const { operation } = task;
  if (!caller.user.shared.barrier.open && !(await caller.passBarrier())) return undefined;
  let message: Message | undefined;
  try {
    const ready = authorize(operation, operation.prepare(caller.scope), caller);
    message = ready instanceof Promise ? await ready : ready;
  } catch (error) {
    const attempt = unsent(failureOf(error, 'request'));
    caller.count(task.tally, attempt);
    return attempt;
  }
  if (message === undefined) return undefined;
  for (let dueAt = caller.takeDueAt(); ; dueAt = Infinity) {
    const reply = await operation.send(message, caller, dueAt);
    caller.noteReply?.(reply);
    const next: Message | undefined = operation.follow?.(message, reply, caller.user);
    message = next === undefined ? undefined : await authorizeRedirect(operation, next, reply, caller);
    if (message === undefined) return judge(task, reply, caller);
    caller.count(task.tally, reply);
  }
}

/** Returns a promise only if something must be waited for. The promise resolves to undefined after a stop. */
function authorize<Message>(
  operation: Operation<Message>,
  message: Message | Promise<Message>,
  caller: Caller,
): Message | Promise<Message | undefined> {
  if (message instanceof Promise)
    return caller.exclude<Message>(message).then((ready) => authorize(operation, ready, caller));
  const authorized = operation.authorize?.(message, caller.user) ?? message;
  if (!(authorized instanceof Promise)) return authorized;
  const isOpen = (): boolean => caller.user.shared.barrier.open;
  return caller.exclude<Message>(authorized).then(async (ready) => {
    if (isOpen()) return ready;
    if (!(await caller.passBarrier())) return undefined;
    // A token may have expired during the pause. Cleanup passes a barrier that is still closed.
    return isOpen() ? authorize(operation, message, caller) : ready;
  });
}

/** A redirect is followed even after a stop. If `next` cannot be authorized, `redirect` bears the failure. */
async function authorizeRedirect<Message>(
  operation: Operation<Message>,
  next: Message,
  redirect: Reply,
  caller: Caller,
): Promise<Message | undefined> {
  try {
    const authorized = operation.authorize?.(next, caller.user) ?? next;
    return authorized instanceof Promise ? await caller.exclude<Message>(authorized) : authorized;
  } catch (error) {
    redirect.failure = failureOf(error, 'auth');
    return undefined;
  }
}

function judge<Result extends Reply>(
  { operation, rules, tally }: Task<unknown, Result>,
  reply: Result,
  caller: Caller,
): Result {
  const { scope } = caller;
  // More messages might have met the rules, so a shortfall after a stop is neither an error nor a pass.
  if (reply.stopped) reply.unjudged = rules.fallsShort?.(reply, scope);
  else reply.failure ??= operation.judgeStatus?.(reply) ?? rules.apply(reply, scope);
  caller.count(tally, reply);
  if (!reply.stopped) rules.observe?.(reply, scope);
  return reply;
}

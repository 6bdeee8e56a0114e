import { failureOf, type Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import { unsent, type RequestSample, type Unsent } from '../recording/sample.js';
import type { CaptureScope } from '../templates/template.js';
import type { Operation, Sender, TimedResponse } from './operation.js';

/** What a test asks of a reply, beyond the protocol's own status. */
export interface Rules {
  /** Judges a complete reply, and puts what it captures into `scope`. */
  apply(reply: TimedResponse, scope: CaptureScope): Failure | undefined;
  /** Whether a reply that a stop cut short had not met the rules yet. */
  fallsShort?(reply: TimedResponse, scope: CaptureScope): boolean;
  /** Is called once the reply is counted, with no wait after `apply`. */
  observe?(reply: TimedResponse, scope: CaptureScope): void;
}

/** A request, with where it is counted and how it is judged. */
export interface Task<Message = unknown, Result extends TimedResponse = TimedResponse> {
  operation: Operation<Message, Result>;
  tally: StepTally;
  rules: Rules;
}

/** The list of steps, or the call in a script, that a request is part of. */
export interface Caller extends Sender {
  /** Is called while the barrier is closed. It waits out a pause, and resolves to false if nothing more may be sent. */
  passBarrier(): Promise<boolean>;
  /** Leaves the time until `wait` settles out of every latency and duration. */
  exclude<T>(wait: Promise<T>): Promise<T>;
  /** Is called as the request is sent. Returns the time that its latency counts from, if that is earlier than now. */
  takeDueAt(): number;
  /** Is called as each reply ends. */
  onResponse?(reply: TimedResponse): void;
  count(tally: StepTally, attempt: RequestSample): void;
}

/** What was counted last. Undefined if a stop came before anything was sent. */
type Outcome<Result> = Result | Unsent | undefined;

/**
 * Sends one request, for a step or for a script, in any protocol: it waits out a pause, authorizes, sends, follows
 * redirects, judges and counts. It is not an `async` function, which would cost a small request 1% more.
 */
export function execute<Message, Result extends TimedResponse>(
  task: Task<Message, Result>,
  caller: Caller,
): Promise<Outcome<Result>> {
  if (caller.user.shared.barrier.open) return begin(task, caller);
  return caller.passBarrier().then((passed) => (passed ? begin(task, caller) : undefined));
}

function begin<Message, Result extends TimedResponse>(
  task: Task<Message, Result>,
  caller: Caller,
): Promise<Outcome<Result>> {
  let ready: Message | Promise<Message | undefined>;
  try {
    ready = authorize(task.operation, task.operation.prepare(caller.scope), caller);
  } catch (error) {
    return Promise.resolve(countUnsent(task, error, caller));
  }
  if (!(ready instanceof Promise)) return send(task, ready, caller, caller.takeDueAt());
  return ready.then(
    (message) => (message === undefined ? undefined : send(task, message, caller, caller.takeDueAt())),
    (error: unknown) => countUnsent(task, error, caller),
  );
}

/** Returns a promise only if something must be waited for. The promise resolves to undefined after a stop. */
function authorize<Message>(
  operation: Operation<Message>,
  message: Message | Promise<Message>,
  caller: Caller,
): Message | Promise<Message | undefined> {
  const authorized =
    message instanceof Promise
      ? message.then((built: Message) => operation.authorize?.(built, caller.user) ?? built)
      : (operation.authorize?.(message, caller.user) ?? message);
  if (!(authorized instanceof Promise)) return authorized;
  const isOpen = (): boolean => caller.user.shared.barrier.open;
  return caller.exclude<Message>(authorized).then(async (ready) => {
    if (isOpen()) return ready;
    if (!(await caller.passBarrier())) return undefined;
    // A token may have expired during the pause. Cleanup passes a barrier that is still closed.
    return isOpen() ? authorize(operation, message, caller) : ready;
  });
}

function send<Message, Result extends TimedResponse>(
  task: Task<Message, Result>,
  message: Message,
  caller: Caller,
  dueAt: number,
): Promise<Result> {
  return task.operation.send(message, caller, dueAt).then((reply) => {
    caller.onResponse?.(reply);
    const next = task.operation.follow?.(message, reply, caller.user);
    return next === undefined ? judge(task, reply, caller) : follow(task, next, reply, caller);
  });
}

/** A redirect is followed even after a stop. If `next` cannot be authorized, `redirect` bears the failure. */
async function follow<Message, Result extends TimedResponse>(
  task: Task<Message, Result>,
  next: Message,
  redirect: Result,
  caller: Caller,
): Promise<Result> {
  let message: Message;
  try {
    const authorized = task.operation.authorize?.(next, caller.user) ?? next;
    message = authorized instanceof Promise ? await caller.exclude<Message>(authorized) : authorized;
  } catch (error) {
    redirect.failure = failureOf(error, 'auth');
    return judge(task, redirect, caller);
  }
  caller.count(task.tally, redirect);
  return send(task, message, caller, Infinity);
}

function judge<Result extends TimedResponse>(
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

function countUnsent({ tally }: Pick<Task, 'tally'>, error: unknown, caller: Caller): Unsent {
  const attempt = unsent(failureOf(error, 'request'));
  caller.count(tally, attempt);
  return attempt;
}

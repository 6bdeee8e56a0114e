import { SERIES } from '../../api/result/series-names.js';
import { classifyFailure, type Failure } from '../../net/failure.js';
import type { Step as StepTally } from '../../stats/tally.js';
import { createUnsentSample, type RequestSample, type Unsent } from '../recording/sample.js';
import type { CaptureScope } from '../templates/template.js';
import type { Operation, Sender, TimedResponse } from './operation.js';

/** The test's requirements for a response, in addition to the protocol's own status. */
export interface Rules {
  /** Judges a complete response, and stores the captured values in `scope`. */
  apply(response: TimedResponse, scope: CaptureScope): Failure | undefined;
  /** Returns whether a response that was cut short by a stop had not yet met the rules. */
  fallsShort?(response: TimedResponse, scope: CaptureScope): boolean;
  /** Stores what can still be captured from a response that has failed. */
  salvage?(response: TimedResponse, scope: CaptureScope, failure: Failure): void;
  /** Receives the response after it is counted. There is no asynchronous wait between `apply` and this call. */
  observe?(response: TimedResponse, scope: CaptureScope): void;
}

/** A request, with the tally that counts it and the rules that judge it. */
export interface Task<Message = unknown, Result extends TimedResponse = TimedResponse> {
  operation: Operation<Message, Result>;
  tally: StepTally;
  rules: Rules;
}

/** The list of steps, or the call in a script, that a request is part of. */
export interface RequestCaller extends Sender {
  /**
   * Waits for a pause to end, and resolves to false if nothing more may be sent. Called only if the barrier is closed.
   */
  passBarrier(): Promise<boolean>;
  /** Excludes the time until `wait` settles from every latency and duration. */
  exclude<T>(wait: Promise<T>): Promise<T>;
  /** Returns the time to measure the latency from, if that is earlier than now. It is called as the request is sent. */
  takeDueAt(): number;
  /** Receives each response as it ends. */
  onResponse?(response: TimedResponse): void;
  count(tally: StepTally, sample: RequestSample): void;
}

/** The last sample that was counted, or undefined if the run stopped before anything was sent. */
type ExecuteResult<Result> = Result | Unsent | undefined;

/**
 * Sends one request for a step or a script, in any protocol. It waits for any pause to end, authorizes and sends the
 * request, follows redirects, and judges and counts the response. It is not an `async` function, because that would add
 * 1% to the cost of a small request.
 */
export function execute<Message, Result extends TimedResponse>(
  task: Task<Message, Result>,
  caller: RequestCaller,
): Promise<ExecuteResult<Result>> {
  if (caller.user.shared.barrier.open) return begin(task, caller);
  return caller.passBarrier().then((passed) => (passed ? begin(task, caller) : undefined));
}

function begin<Message, Result extends TimedResponse>(
  task: Task<Message, Result>,
  caller: RequestCaller,
): Promise<ExecuteResult<Result>> {
  let ready: Message | Promise<Message | undefined>;
  try {
    ready = authorize(task.operation, task.operation.prepare(caller.scope), caller);
  } catch (error) {
    return Promise.resolve(countUnsent(task, error, caller));
  }
  if (!(ready instanceof Promise)) return send(task, ready, caller, caller.takeDueAt());
  const startedAt = caller.user.shared.clock.now();
  return ready.then(
    (message) => (message === undefined ? undefined : send(task, message, caller, caller.takeDueAt())),
    (error: unknown) => countUnsent(task, error, caller, startedAt),
  );
}

/** Adds credentials to a message. Returns a promise only if it must wait. After a stop, the promise gives undefined. */
function authorize<Message>(
  operation: Operation<Message>,
  message: Message | Promise<Message>,
  caller: RequestCaller,
): Message | Promise<Message | undefined> {
  const authorized =
    message instanceof Promise
      ? message.then((built: Message) => operation.authorize?.(built, caller) ?? built)
      : (operation.authorize?.(message, caller) ?? message);
  if (!(authorized instanceof Promise)) return authorized;
  const isOpen = (): boolean => caller.user.shared.barrier.open;
  return caller.exclude<Message>(authorized).then(async (ready) => {
    if (isOpen()) return ready;
    if (!(await caller.passBarrier())) return undefined;
    // A token may have expired during the pause. Cleanup code passes the barrier while it is still closed.
    return isOpen() ? authorize(operation, message, caller) : ready;
  });
}

function send<Message, Result extends TimedResponse>(
  task: Task<Message, Result>,
  message: Message,
  caller: RequestCaller,
  dueAt: number,
): Promise<Result> {
  return task.operation.send(message, caller, dueAt).then((response) => {
    caller.onResponse?.(response);
    const next = task.operation.follow?.(message, response, caller.user);
    return next === undefined ? judge(task, response, caller) : follow(task, next, response, caller);
  });
}

/** Follows a redirect, even after a stop. If `next` cannot be authorized, the failure is counted on `redirect`. */
async function follow<Message, Result extends TimedResponse>(
  task: Task<Message, Result>,
  next: Message,
  redirect: Result,
  caller: RequestCaller,
): Promise<Result> {
  let message: Message;
  try {
    const authorized = task.operation.authorize?.(next, caller) ?? next;
    message = authorized instanceof Promise ? await caller.exclude<Message>(authorized) : authorized;
  } catch (error) {
    redirect.failure = classifyFailure(error, 'auth');
    return judge(task, redirect, caller);
  }
  caller.count(task.tally, redirect);
  caller.user.shared.recorder.countIn(SERIES.redirected, task.tally, redirect.timedFrom);
  return send(task, message, caller, Infinity);
}

function judge<Result extends TimedResponse>(
  { operation, rules, tally }: Task<unknown, Result>,
  response: Result,
  caller: RequestCaller,
): Result {
  const { scope } = caller;
  // More messages might have met the rules, so a response that falls short after a stop is neither an error nor a pass.
  if (response.stopped) response.unjudged = rules.fallsShort?.(response, scope);
  else response.failure ??= operation.judgeStatus?.(response) ?? rules.apply(response, scope);
  if (response.failure) rules.salvage?.(response, scope, response.failure);
  caller.count(tally, response);
  if (!response.stopped) rules.observe?.(response, scope);
  return response;
}

function countUnsent(
  { tally }: Pick<Task, 'tally'>,
  error: unknown,
  caller: RequestCaller,
  startedAt?: number,
): Unsent {
  const sample = createUnsentSample(classifyFailure(error, 'request'), false, startedAt);
  caller.count(tally, sample);
  return sample;
}

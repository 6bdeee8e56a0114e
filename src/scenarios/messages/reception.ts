import { formatDuration, MAX_TIMER_MS } from '../../api/grammar/duration.js';
import type { Messages, StreamMessage } from '../../api/grammar/stream-message.js';
import { LIMITS } from '../../api/limits.js';
import { toBodyFailure } from '../../engine/requests/body-failure.js';
import type { Response } from '../../engine/requests/response.js';
import type { Scope } from '../../engine/templates/template.js';
import { FailureError, failureOf, type Failure } from '../../net/failure.js';
import { plural } from '../../text/format.js';
import { reportsError } from './reported-error.js';
import { MessageClock, type MessageTimes } from './times.js';

/** A question about `answer.messages.latest`. */
export interface Condition {
  /** If it throws, the step fails. */
  holds(scope: Scope, answer: Response): boolean;
  /** Why it does not hold. */
  objectionTo?(answer: Response, scope: Scope): string | undefined;
}

/** How a step reads messages, in any protocol. */
export interface ReceiveRules {
  only: Condition | undefined;
  until: Condition | undefined;
  /** Without one, `reportsError` decides. Null if no message is an error. */
  failOn: Condition | null | undefined;
  forMs: number | undefined;
  /** False if nothing will read more than the last message. */
  keepsAll: boolean;
  /** Whether the step judges the list of its messages or their exact number. */
  judgesAll: boolean;
  /** Whether `forMs` runs on after a stop, as in a `teardown`. */
  outlastsStop: boolean;
  /** Undefined in a hook, which is untimed. */
  times: MessageTimes | undefined;
}

/** The answer that messages are read into. Its `messages` must be the Reception. */
export interface OpenResponse extends Response {
  readonly timedFrom: number;
  endedAt: number;
  failure: Failure | undefined;
  stopped?: boolean;
  /** In a protocol whose messages follow a head. */
  readonly headAt?: number;
  downloadMs?: number;
}

/** A user, as far as `for` needs one. */
export interface Sleeper {
  readonly shared: { barrier: { stopped: boolean } };
  after(ms: number, onEnd: () => void): () => void;
}

type Ending = 'until' | 'failure' | 'for' | 'stop';

const EXCERPT_CHARS = 16_384;

/**
 * The messages of one run of a step. A protocol calls `start` once its stream is open, `take` for each message until
 * that returns true, and `conclude` at the end, however that came.
 */
export class Reception implements Messages {
  latest: StreamMessage | undefined;
  /** The last that `only` let through. */
  last: StreamMessage | undefined;
  count = 0;
  /** Why no more messages are wanted, once that is so. */
  ending: Ending | undefined;
  private seen = 0;
  /** Undefined if they are not kept, or have gone over the limit. */
  private all: StreamMessage[] | undefined;
  private size = 0;
  private readonly clock: MessageClock | undefined;
  /** Why it ended with 'failure'. */
  private failure: Failure | undefined;
  /** Set if messages were dropped before it could read them. */
  private incomplete: Failure | undefined;
  /** Set if `until` may have held on one of those. */
  private missedUntil: Failure | undefined;
  private endedAt = 0;
  private cancelTimer: (() => void) | undefined;

  /** `scope` is the one that the step was prepared in, which in a parallel flow is not the user. */
  constructor(
    private readonly rules: ReceiveRules,
    private readonly scope: Scope,
    private readonly reply: OpenResponse,
  ) {
    if (rules.keepsAll) this.all = [];
    this.clock = rules.times && new MessageClock(rules.times, reply.timedFrom);
  }

  /** Starts the time of `for`, and returns whether there is one: the timeout must then cease to run. */
  start(user: Sleeper, onElapsed: () => void): boolean {
    const { forMs, until, outlastsStop } = this.rules;
    if (forMs === undefined) return false;
    const { barrier } = user.shared;
    // A wait for `until` is a request under way, and has the time of `gracefulStop` as any other.
    const endsAtStop = !until && !outlastsStop;
    const elapse = (): void => {
      if (this.ending) return;
      this.end(endsAtStop && barrier.stopped ? 'stop' : 'for', performance.now());
      onElapsed();
    };
    if (endsAtStop) this.cancelTimer = user.after(barrier.stopped ? 0 : forMs, elapse);
    else this.cancelTimer = clearTimeout.bind(undefined, setTimeout(elapse, Math.min(MAX_TIMER_MS, forMs)));
    return true;
  }

  /** Returns whether the step is over. `cameAt`, by `performance.now()`, is for a message that has been waiting. */
  take(message: StreamMessage, cameAt?: number): boolean {
    if (this.ending) return true;
    const now = performance.now();
    this.latest = message;
    this.seen++;
    try {
      return this.judge(message, now, cameAt);
    } catch (error) {
      return this.fail(failureOf(toBodyFailure(error), 'expression'), now);
    }
  }

  /**
   * Messages were dropped unread. Returns whether the step is over, with `failure`, because it had to see them all.
   * `mayHoldUntil` is false if they came before the message that the step sent, and so cannot be the response to it.
   */
  miss(failure: Failure, mayHoldUntil: boolean): boolean {
    this.incomplete = failure;
    if (mayHoldUntil && this.rules.until) this.missedUntil = failure;
    return (Boolean(this.rules.failOn) || this.rules.judgesAll) && this.fail(failure, performance.now());
  }

  /**
   * Completes the reply, which by now has the end time, latency and failure that its protocol gave it. If the step was
   * over before that, they are replaced. `how` says in what way a stream ended of itself.
   */
  conclude(how = 'the stream ended'): void {
    const { reply, ending, rules } = this;
    this.cancelTimer?.();
    if (ending) this.applyEnding(ending);
    if (this.missedUntil && (ending === 'for' || reply.failure?.kind === 'timeout'))
      reply.failure = this.missedUntil;
    else if (reply.failure?.kind === 'timeout')
      reply.failure = { kind: 'timeout', message: `${reply.failure.message}, ${this.progress()}` };
    else if (rules.until && ending !== 'until' && !reply.failure) {
      const end = ending === 'for' ? `${formatDuration(rules.forMs ?? 0)} passed` : how;
      reply.failure = {
        kind: 'stream',
        message: `${end} before receive.until held, ${this.progress()}`,
        ...(ending === 'for' && { waitedMs: rules.forMs }),
      };
    }
  }

  kept(): readonly StreamMessage[] {
    if (this.incomplete) throw new FailureError(this.incomplete.kind, this.incomplete.message);
    if (this.all) return this.all;
    throw new FailureError(
      'body',
      `the messages are over the limit of ${LIMITS.keptMessages}, or ${LIMITS.keptBodyBytes} bytes, that a step may keep: narrow receive.only, or read response.messageCount and response.json`,
    );
  }

  /** All that `only` let through, a line for each. Throws as `kept` does. */
  text(): string {
    return this.kept()
      .map(({ text }) => text)
      .join('\n');
  }

  json(): unknown {
    return this.last?.json;
  }

  /** For a person to look at: the first messages if they are kept, and the latest. */
  excerpt(): string {
    const { all = [], latest } = this;
    if (!latest || this.reply.failure?.kind === 'stream') return latest?.text ?? '';
    const shown = all.length > 16 ? all.slice(0, 15) : [...all];
    const lines = shown.map(({ text }) => text);
    if (shown.length < all.length) lines.push(`… ${plural(this.count, 'message')} in all, and last:`);
    if (shown.at(-1) !== latest) lines.push(latest.text);
    // Whole lines only, so that no half of a secret is left.
    let size = 0;
    return lines.filter((line, i) => (size += line.length) <= EXCERPT_CHARS || i === 0).join('\n');
  }

  private applyEnding(ending: Ending): void {
    const { reply } = this;
    reply.endedAt = this.endedAt;
    const isTimed = ending === 'until' || (ending === 'failure' && this.failure !== this.incomplete);
    reply.latencyMs = isTimed ? this.endedAt - reply.timedFrom : undefined;
    if (reply.headAt !== undefined) reply.downloadMs = this.endedAt - reply.headAt;
    if (ending === 'for') this.clock?.elapse(this.endedAt);
    reply.stopped = ending === 'stop';
    reply.failure = this.failure;
  }

  private judge(message: StreamMessage, now: number, cameAt: number | undefined): boolean {
    const { rules, scope, reply } = this;
    if (rules.failOn === undefined ? reportsError(message) : rules.failOn?.holds(scope, reply))
      return this.fail({ kind: 'stream', message: `a message reported an error: ${message.text}` }, now);
    if (rules.only?.holds(scope, reply) ?? true) {
      this.count++;
      this.clock?.take(now, cameAt);
      this.keep(message);
    }
    return rules.until?.holds(scope, reply) === true && this.end('until', now);
  }

  private fail(failure: Failure, at: number): true {
    this.failure = failure;
    return this.end('failure', at);
  }

  private end(ending: Ending, at: number): true {
    this.ending = ending;
    this.endedAt = at;
    return true;
  }

  private keep(message: StreamMessage): void {
    this.last = message;
    if (!this.all) return;
    message.detach();
    this.size += message.size + message.event.length + message.id.length;
    if (this.all.push(message) > LIMITS.keptMessages || this.size > LIMITS.keptBodyBytes)
      this.all = undefined;
  }

  private progress(): string {
    const { until, forMs } = this.rules;
    const after = `after ${plural(this.seen, 'message')}`;
    if (!until)
      return forMs === undefined ? `${after}: to end it sooner, set receive.until or receive.for` : after;
    const objection = this.latest && until.objectionTo?.(this.reply, this.scope);
    return objection === undefined ? after : `${after}; on the last, ${objection}`;
  }
}

import { formatDuration, MAX_TIMER_MS } from '../../api/grammar/duration.js';
import type { Messages, StreamMessage } from '../../api/grammar/stream-message.js';
import { LIMITS } from '../../api/limits.js';
import type { Response } from '../../engine/requests/response.js';
import type { TemplateScope } from '../../engine/templates/template.js';
import { FailureError, classifyFailure, type Failure, toBodyFailure } from '../../net/failure.js';
import { plural } from '../../text/format.js';
import { reportsError } from './reported-error.js';
import { MessageClock, type MessageTimes } from './times.js';

/** A condition on `response.messages.latest`. */
export interface MessageCondition {
  /** Returns whether the condition holds. If it throws, the step fails. */
  holds(scope: TemplateScope, response: Response): boolean;
  /** Returns the reason that the condition does not hold. */
  explainMismatch?(response: Response, scope: TemplateScope): string | undefined;
}

/** How a step reads messages, in any protocol. */
export interface ReceiveRules {
  only: MessageCondition | undefined;
  until: MessageCondition | undefined;
  /** Identifies error messages. If undefined, `reportsError` decides. If null, no message is an error. */
  failOn: MessageCondition | null | undefined;
  forMs: number | undefined;
  /** False if nothing will read more than the last message. */
  keepsAll: boolean;
  /** Whether the step judges the list of its messages or their exact number. */
  judgesAll: boolean;
  /** Whether `forMs` keeps running after a stop, as it does in a `teardown`. */
  outlastsStop: boolean;
  /** The series that time the messages. It is undefined in a hook, because hooks are not timed. */
  times: MessageTimes | undefined;
}

/** The response that messages are read into. Its `messages` must be the Reception. */
export interface OpenResponse extends Response {
  readonly timedFrom: number;
  endedAt: number;
  failure: Failure | undefined;
  stopped?: boolean;
  /** The time at which the headers arrived, in a protocol whose messages follow headers. */
  readonly headAt?: number;
  downloadMs?: number;
}

/** The members of a user that `receive.for` needs. */
export interface Sleeper {
  readonly shared: { barrier: { stopped: boolean } };
  after(ms: number, onEnd: () => void): () => void;
}

type ReceptionEnding = 'until' | 'failure' | 'for' | 'stop';

const EXCERPT_CHARS = 16_384;

/**
 * Collects the messages of one run of a step. A protocol calls `start` once its stream is open, and then `take` for
 * each message until `take` returns true. It always calls `conclude` at the end.
 */
export class Reception implements Messages {
  latest: StreamMessage | undefined;
  /** The last message that `only` accepted. */
  last: StreamMessage | undefined;
  count = 0;
  /** The reason that no more messages are needed, once there is one. */
  ending: ReceptionEnding | undefined;
  private seen = 0;
  /** The accepted messages. It is undefined if they are not kept, or have exceeded the limit. */
  private all: StreamMessage[] | undefined;
  private size = 0;
  private readonly clock: MessageClock | undefined;
  /** The cause, if `ending` is 'failure'. */
  private failure: Failure | undefined;
  /** The failure to report if messages were dropped before the step could read them. */
  private incomplete: Failure | undefined;
  /** The failure to report if a dropped message might have satisfied `until`. */
  private missedUntil: Failure | undefined;
  private endedAt = 0;
  private cancelTimer: (() => void) | undefined;

  /** `scope` is the scope that the step was prepared in. In a parallel flow, that is not the user. */
  constructor(
    private readonly rules: ReceiveRules,
    private readonly scope: TemplateScope,
    private readonly response: OpenResponse,
  ) {
    if (rules.keepsAll) this.all = [];
    this.clock = rules.times && new MessageClock(rules.times, response.timedFrom);
  }

  /**
   * Starts the timer of `for`, and returns whether `for` is set. If it is, the caller must stop the request timeout.
   */
  start(user: Sleeper, onElapsed: () => void): boolean {
    const { forMs, until, outlastsStop } = this.rules;
    if (forMs === undefined) return false;
    const { barrier } = user.shared;
    // A wait for `until` is a request in progress, so it gets `gracefulStop` to finish like any other request.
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

  /**
   * Processes a message, and returns whether the step is over. Pass `arrivedAt`, from `performance.now()`, for a
   * message that was queued before the step read it.
   */
  take(message: StreamMessage, arrivedAt?: number): boolean {
    if (this.ending) return true;
    const now = performance.now();
    this.latest = message;
    this.seen++;
    try {
      return this.judge(message, now, arrivedAt);
    } catch (error) {
      return this.fail(classifyFailure(toBodyFailure(error), 'expression'), now);
    }
  }

  /**
   * Records that messages were dropped unread. Returns true if the step needed every message, and so ends with
   * `failure`. `mayHoldUntil` is false if the dropped messages arrived before the step sent its own message, because
   * they cannot be the response to it.
   */
  miss(failure: Failure, mayHoldUntil: boolean): boolean {
    this.incomplete = failure;
    if (mayHoldUntil && this.rules.until) this.missedUntil = failure;
    return (Boolean(this.rules.failOn) || this.rules.judgesAll) && this.fail(failure, performance.now());
  }

  /**
   * Completes the response, whose end time, latency and failure the protocol has already set. If the step ended
   * earlier, those values are replaced. `how` describes how the stream ended, if it ended by itself.
   */
  conclude(how = 'the stream ended'): void {
    const { response, ending, rules } = this;
    this.cancelTimer?.();
    if (ending) this.applyEnding(ending);
    if (this.missedUntil && (ending === 'for' || response.failure?.kind === 'timeout'))
      response.failure = this.missedUntil;
    else if (response.failure?.kind === 'timeout')
      response.failure = {
        kind: 'timeout',
        message: `${response.failure.message}, ${this.describeProgress()}`,
      };
    else if (rules.until && ending !== 'until' && !response.failure) {
      const end = ending === 'for' ? `${formatDuration(rules.forMs ?? 0)} passed` : how;
      response.failure = {
        kind: 'stream',
        message: `${end} before receive.until held, ${this.describeProgress()}`,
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

  /** Returns the messages that `only` accepted, one on each line. Throws in the same cases as `kept`. */
  text(): string {
    return this.kept()
      .map(({ text }) => text)
      .join('\n');
  }

  json(): unknown {
    return this.last?.json;
  }

  /** Returns an excerpt for display: the first messages, if they are kept, and the latest message. */
  excerpt(): string {
    const { all = [], latest } = this;
    if (!latest || this.response.failure?.kind === 'stream') return latest?.text ?? '';
    const shown = all.length > 16 ? all.slice(0, 15) : [...all];
    const lines = shown.map(({ text }) => text);
    if (shown.length < all.length) lines.push(`… ${plural(this.count, 'message')} in total, ending with:`);
    if (shown.at(-1) !== latest) lines.push(latest.text);
    // Keep only complete lines, so that truncation cannot leave part of a secret unmasked.
    let size = 0;
    return lines.filter((line, i) => (size += line.length) <= EXCERPT_CHARS || i === 0).join('\n');
  }

  private applyEnding(ending: ReceptionEnding): void {
    const { response } = this;
    response.endedAt = this.endedAt;
    const isTimed = ending === 'until' || (ending === 'failure' && this.failure !== this.incomplete);
    response.latencyMs = isTimed ? this.endedAt - response.timedFrom : undefined;
    if (response.headAt !== undefined) response.downloadMs = this.endedAt - response.headAt;
    if (ending === 'for') this.clock?.elapse(this.endedAt);
    response.stopped = ending === 'stop';
    response.failure = this.failure;
  }

  private judge(message: StreamMessage, now: number, arrivedAt: number | undefined): boolean {
    const { rules, scope, response } = this;
    if (rules.failOn === undefined ? reportsError(message) : rules.failOn?.holds(scope, response))
      return this.fail({ kind: 'stream', message: `a message reported an error: ${message.text}` }, now);
    if (rules.only?.holds(scope, response) ?? true) {
      this.count++;
      this.clock?.take(now, arrivedAt);
      this.keep(message);
    }
    return rules.until?.holds(scope, response) === true && this.end('until', now);
  }

  private fail(failure: Failure, at: number): true {
    this.failure = failure;
    return this.end('failure', at);
  }

  private end(ending: ReceptionEnding, at: number): true {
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

  private describeProgress(): string {
    const { until, forMs } = this.rules;
    const after = `after ${plural(this.seen, 'message')}`;
    if (!until)
      return forMs === undefined
        ? `${after}: to end the step sooner, set receive.until or receive.for`
        : after;
    const objection = this.latest && until.explainMismatch?.(this.response, this.scope);
    return objection === undefined ? after : `${after}; on the last message, ${objection}`;
  }
}

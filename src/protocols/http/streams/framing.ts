import { createRequire } from 'node:module';
import type * as EventSource from 'eventsource-parser';
import { StreamMessage } from '../../../api/grammar/stream-message.js';
import { LIMITS } from '../../../api/limits.js';
import { FailureError } from '../../../net/failure.js';

/**
 * Splits text into messages, however it is chunked. Both methods throw a FailureError if a message exceeds the limit.
 */
export interface Framing {
  feed(text: string): void;
  /** Handles the normal end of the stream. Returns false if it ended in the middle of a message, which is dropped. */
  end(): boolean;
}

type OnMessage = (message: StreamMessage) => void;

export function createMessageTooLargeError(): FailureError {
  return new FailureError('body', `a message is over the limit of ${LIMITS.messageBytes} bytes`);
}

let library: typeof EventSource | undefined;

/** Parses server-sent events as a browser does: an ID applies until the next ID, and an incomplete event is dropped. */
class Events implements Framing {
  private readonly parser: EventSource.EventSourceParser;
  private afterCr = false;
  private ended = false;
  private complete = true;

  constructor(onMessage: OnMessage) {
    library ??= createRequire(import.meta.url)('eventsource-parser') as typeof EventSource;
    let lastId = '';
    this.parser = library.createParser({
      maxBufferSize: LIMITS.messageBytes + 'data: '.length,
      onEvent: ({ data, event, id = lastId }) => {
        if (data.length > LIMITS.messageBytes) throw createMessageTooLargeError();
        lastId = id;
        if (this.ended) this.complete = false;
        else onMessage(new StreamMessage(data, event, id));
      },
      onError: ({ type }) => {
        if (type === 'max-buffer-size-exceeded') throw createMessageTooLargeError();
      },
    });
  }

  /** Adds LF after a trailing CR. Otherwise the parser would hold back the event until it saw whether LF follows. */
  feed(text: string): void {
    const rest = this.afterCr && text.startsWith('\n') ? text.slice(1) : text;
    this.afterCr = text.endsWith('\r');
    this.parser.feed(this.afterCr ? `${rest}\n` : rest);
  }

  /** Feeds a blank line, which makes the parser emit any incomplete event that it holds. */
  end(): boolean {
    this.ended = true;
    this.parser.feed('\n\n');
    return this.complete;
  }
}

const [CR, RECORD_SEPARATOR] = [0x0d, 0x1e];

/** Treats each non-blank line as a message, for JSON Lines and RFC 7464 sequences. */
class Lines implements Framing {
  private partial = '';

  constructor(
    private readonly onMessage: OnMessage,
    private readonly isJson: boolean,
  ) {}

  feed(text: string): void {
    let start = 0;
    for (let end = text.indexOf('\n'); end !== -1; end = text.indexOf('\n', start)) {
      this.append(text.slice(start, end));
      const message = this.takeLine();
      if (message) this.onMessage(message);
      start = end + 1;
    }
    this.append(text.slice(start));
  }

  /**
   * Handles the last line, which needs no line break. It counts as truncated only if it starts an object or array and
   * is not valid JSON.
   */
  end(): boolean {
    const message = this.takeLine();
    if (!message) return true;
    if (
      this.isJson &&
      /^\s*[{[]/.test(message.text) &&
      message.text !== '[DONE]' &&
      message.json === undefined
    )
      return false;
    this.onMessage(message);
    return true;
  }

  private takeLine(): StreamMessage | undefined {
    const { partial: line } = this;
    this.partial = '';
    const from = line.charCodeAt(0) === RECORD_SEPARATOR ? 1 : 0;
    const text = line.slice(from, line.charCodeAt(line.length - 1) === CR ? -1 : undefined);
    return /\S/.test(text) ? new StreamMessage(text) : undefined;
  }

  private append(text: string): void {
    this.partial += text;
    if (this.partial.length > LIMITS.messageBytes) throw createMessageTooLargeError();
  }
}

/**
 * Returns the framing for a Content-Type, or undefined if the type is not a stream of messages. Plain JSON is read as
 * lines, because Kubernetes and Docker stream it that way.
 */
export function createFraming(contentType: string | undefined, onMessage: OnMessage): Framing | undefined {
  const type = contentType?.replace(/;.*/s, '').trim().toLowerCase() ?? 'text/plain';
  if (type === 'text/event-stream') return new Events(onMessage);
  const isJson = type.includes('json');
  return isJson || type === 'text/plain' ? new Lines(onMessage, isJson) : undefined;
}

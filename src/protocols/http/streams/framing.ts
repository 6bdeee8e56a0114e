import { createRequire } from 'node:module';
import type * as EventSource from 'eventsource-parser';
import { StreamMessage } from '../../../api/grammar/stream-message.js';
import { LIMITS } from '../../../api/limits.js';
import { FailureError } from '../../../net/failure.js';

/** Cuts text into messages, however it is split. Both methods throw a FailureError at one that is over the limit. */
export interface Framing {
  feed(text: string): void;
  /** The stream has ended in good order. Returns false if that was in the middle of a message, which is dropped. */
  end(): boolean;
}

type OnMessage = (message: StreamMessage) => void;

export function messageTooLarge(): FailureError {
  return new FailureError('body', `a message is over the limit of ${LIMITS.messageBytes} bytes`);
}

let library: typeof EventSource | undefined;

/** Server-sent events, as a browser reads them: an id holds until the next, and an unfinished event is dropped. */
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
        if (data.length > LIMITS.messageBytes) throw messageTooLarge();
        lastId = id;
        if (this.ended) this.complete = false;
        else onMessage(new StreamMessage(data, event, id));
      },
      onError: ({ type }) => {
        if (type === 'max-buffer-size-exceeded') throw messageTooLarge();
      },
    });
  }

  /** The parser would hold an event whose lines end in CR until it saw whether LF follows. */
  feed(text: string): void {
    const rest = this.afterCr && text.startsWith('\n') ? text.slice(1) : text;
    this.afterCr = text.endsWith('\r');
    this.parser.feed(this.afterCr ? `${rest}\n` : rest);
  }

  /** A blank line makes the parser give up the event that it holds, if there is one. */
  end(): boolean {
    this.ended = true;
    this.parser.feed('\n\n');
    return this.complete;
  }
}

const [CR, RECORD_SEPARATOR] = [0x0d, 0x1e];

/** A message on each line that is not blank: JSON Lines, or RFC 7464's sequences. */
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

  /** The last line needs no line break, so only an object or a list that is not valid JSON shows that it was cut. */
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
    if (this.partial.length > LIMITS.messageBytes) throw messageTooLarge();
  }
}

/** Undefined for a Content-Type that is not made of messages. Kubernetes and Docker stream lines as plain JSON. */
export function framingFor(contentType: string | undefined, onMessage: OnMessage): Framing | undefined {
  const type = contentType?.replace(/;.*/s, '').trim().toLowerCase() ?? 'text/plain';
  if (type === 'text/event-stream') return new Events(onMessage);
  const isJson = type.includes('json');
  return isJson || type === 'text/plain' ? new Lines(onMessage, isJson) : undefined;
}

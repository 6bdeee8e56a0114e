import { stringifyJsonExactly } from '../../text/json.js';
import { readOrAbort } from './read-failure.js';
import { parseResponseJson } from './response-json.js';

const UNREAD = Symbol('unread');

/** Avoids the cost of an exception for messages such as `[DONE]` or `PING`. */
const MAY_BE_JSON = /^\s*(?:[{"\d-]|\[\s*[[\]{"\dtfn-]|true|false|null)/;

function parse(text: string): unknown {
  return MAY_BE_JSON.test(text) ? readOrAbort(() => parseResponseJson(text)) : undefined;
}

/**
 * Copies a string so that it does not keep a larger string alive. In V8, a slice of 13 or more characters refers to its
 * source. Slicing a concatenation makes V8 copy it first.
 */
function copyString(text: string): string {
  return text.length < 13 ? text : ` ${text}`.slice(1);
}

/** One message of a stream or a socket, as an expression sees it. The message is decoded only when it is read. */
export class StreamMessage {
  /** The size as received. For a message that was already decoded to a string, this is the number of characters. */
  readonly size: number;
  #content: string | Buffer | (() => unknown);
  #json: unknown = UNREAD;

  /** `content` is the message as a string, as UTF-8 bytes, or as an object that decodes to its JSON value. */
  constructor(
    content: string | Buffer | { size: number; decode: () => unknown },
    public event = 'message',
    public id = '',
  ) {
    const isText = typeof content === 'string' || content instanceof Uint8Array;
    this.#content = isText ? content : content.decode;
    this.size = isText ? content.length : content.size;
  }

  get text(): string {
    const content = this.#content;
    if (typeof content === 'string') return content;
    if (typeof content === 'function') return stringifyJsonExactly(this.json) ?? '';
    if (this.event === 'binary') return content.toString();
    return (this.#content = content.toString());
  }

  /** The parsed message, or undefined if it is not JSON. Throws a ParseLimitError if it is too large to parse. */
  get json(): unknown {
    if (this.#json === UNREAD)
      this.#json = typeof this.#content === 'function' ? this.#content() : parse(this.text);
    return this.#json;
  }

  get bytes(): Uint8Array {
    return this.#content instanceof Uint8Array ? this.#content : Buffer.from(this.text);
  }

  /** Copies the content into its own memory, because a slice of a read buffer keeps the entire buffer alive. */
  detach(): void {
    const content = this.#content;
    if (typeof content === 'string') this.#content = copyString(content);
    else if (typeof content !== 'function')
      this.#content =
        this.event === 'binary' ? Buffer.from(new Uint8Array(content).buffer) : content.toString();
    this.event = copyString(this.event);
    this.id = copyString(this.id);
  }

  /** Returns a copy whose `json` is `value`. */
  withJson(value: unknown): StreamMessage {
    const copy = new StreamMessage(this.text, this.event, this.id);
    copy.#json = value;
    return copy;
  }
}

/** The messages that a step has read. */
export interface Messages {
  /** The last message received, whether or not `only` selected it. */
  readonly latest: StreamMessage | undefined;
  /** The number of messages that `only` selected. */
  readonly count: number;
  /** Returns the messages that `only` selected. Throws if they exceed the limit. */
  kept(): readonly StreamMessage[];
}

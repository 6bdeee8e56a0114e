import { stringifyJsonExactly } from '../../text/json.js';
import { readOrAbort } from './read-failure.js';
import { parseResponseJson } from './response-json.js';

const UNREAD = Symbol('unread');

/** Spares text such as `[DONE]` or `PING` the cost of an exception. */
const MAY_BE_JSON = /^\s*(?:[{"\d-]|\[\s*[[\]{"\dtfn-]|true|false|null)/;

function parse(text: string): unknown {
  return MAY_BE_JSON.test(text) ? readOrAbort(() => parseResponseJson(text)) : undefined;
}

/** V8 makes a slice of 13 characters or more refer to its source, and copies what is joined before it slices that. */
function copyOf(text: string): string {
  return text.length < 13 ? text : ` ${text}`.slice(1);
}

/** One message of a stream or a socket, as an expression sees it. It is decoded only when it is read. */
export class StreamMessage {
  /** Its size as it came. Text that was decoded already counts one for each character. */
  readonly size: number;
  #content: string | Buffer | (() => unknown);
  #json: unknown = UNREAD;

  /** `content` is its text, or UTF-8, or gives its JSON value. */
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

  /** Undefined if it is not JSON. Throws a ParseLimitError if it is too large to parse. */
  get json(): unknown {
    if (this.#json === UNREAD)
      this.#json = typeof this.#content === 'function' ? this.#content() : parse(this.text);
    return this.#json;
  }

  get bytes(): Uint8Array {
    return this.#content instanceof Uint8Array ? this.#content : Buffer.from(this.text);
  }

  /** Makes it hold its own memory: a piece of a read keeps all of that read alive. */
  detach(): void {
    const content = this.#content;
    if (typeof content === 'string') this.#content = copyOf(content);
    else if (typeof content !== 'function')
      this.#content =
        this.event === 'binary' ? Buffer.from(new Uint8Array(content).buffer) : content.toString();
    this.event = copyOf(this.event);
    this.id = copyOf(this.id);
  }

  /** A copy whose `json` is `value`. */
  withJson(value: unknown): StreamMessage {
    const copy = new StreamMessage(this.text, this.event, this.id);
    copy.#json = value;
    return copy;
  }
}

/** What a step has read of its messages. */
export interface Messages {
  /** The last that came, whether or not `only` let it through. */
  readonly latest: StreamMessage | undefined;
  /** How many `only` has let through. */
  readonly count: number;
  /** Those. Throws if they are over the limit. */
  kept(): readonly StreamMessage[];
}

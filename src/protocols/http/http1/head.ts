import { FailureError } from '../../../net/failure.js';
import { trimBlanks } from '../../../text/http.js';
import { createResponseHead, type ResponseHead } from '../message/message.js';

/** A response's status and headers, with the framing that they specify for the body. */
export interface FramedHead extends ResponseHead {
  bytes: Buffer;
  /** How the body is delimited. `invalid` is an error only if the response can have a body. */
  framing: number | 'chunked' | 'close' | 'invalid';
  reusable: boolean;
}

/** RFC 9112, section 4, allows any whitespace between the parts of a status line. The reason phrase is ignored. */
const STATUS_LINE = /^HTTP\/(\d(?:\.\d)?)[ \t\v\f]+([1-9]\d\d)(?!\d)/i;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const COMPRESSION = /^(?:gzip|x-gzip|deflate)$/;

export function createMalformedError(what: string, text: string): FailureError {
  return new FailureError('protocol', `${what}: "${text}"`);
}

function parseFields(lines: readonly string[]): [string, string][] {
  const fields: [string, string][] = [];
  let last: [string, string] | undefined;
  for (const line of lines) {
    if (line.startsWith(' ') || line.startsWith('\t')) {
      // A folded line continues the field above it, and is ignored if there is none.
      if (last) last[1] = trimBlanks(`${last[1]} ${trimBlanks(line)}`);
    } else if (line !== '') {
      const colon = line.indexOf(':');
      if (colon === -1) throw createMalformedError('a header is malformed', line);
      const name = trimBlanks(line.slice(0, colon));
      // Browsers skip a field whose name is not a valid token.
      last = TOKEN.test(name) ? [name.toLowerCase(), trimBlanks(line.slice(colon + 1))] : undefined;
      if (last) fields.push(last);
    }
  }
  return fields;
}

/** Parses a status line and headers. `text` is in Latin-1, and includes the final empty line. */
export function parseHead(text: string): FramedHead {
  // A bare CR or a NUL is read as a space: RFC 9112, section 2.2, and RFC 9110, section 5.5.
  const [statusLine = '', ...lines] = text.replace(/\r(?!\n)|\0/g, ' ').split(/\r?\n/);
  const [, version = '', status] = STATUS_LINE.exec(statusLine) ?? [];
  if (!status) throw createMalformedError('the response is not HTTP/1.1', statusLine);
  const head = createResponseHead(Number(status), parseFields(lines));
  const { connection = '', 'content-length': length, 'transfer-encoding': coding } = head.headers;
  const old = Number(version) <= 1;
  const persistent = !/\bclose\b/i.test(connection) && (!old || /\bkeep-alive\b/i.test(connection));
  // If the framing is ambiguous, the start of the next response is ambiguous too.
  const ambiguous = coding !== undefined && (old || length !== undefined);
  return {
    ...head,
    bytes: Buffer.from(text, 'latin1'),
    framing: resolveFraming(head.headers),
    reusable: persistent && !ambiguous,
  };
}

function parseList(value: string): string[] {
  return value.toLowerCase().split(',').map(trimBlanks).filter(Boolean);
}

/** Determines the framing by RFC 9112, section 6.3, and updates `headers` to match the framing that is used. */
function resolveFraming(headers: Record<string, string | undefined>): FramedHead['framing'] {
  const { 'content-length': length, 'transfer-encoding': coding } = headers;
  const codings = coding === undefined ? [] : parseList(coding).filter((name) => name !== 'identity');
  if (codings.length > 0) {
    delete headers['content-length'];
    // A compressed Transfer-Encoding is decompressed in the same way as a Content-Encoding.
    for (const name of codings.filter((item) => COMPRESSION.test(item))) {
      const inner = headers['content-encoding'];
      headers['content-encoding'] = inner ? `${inner}, ${name}` : name;
    }
    return codings.at(-1) === 'chunked' ? 'chunked' : 'close';
  }
  if (length === undefined) return 'close';
  if (/^\d{1,15}$/.test(length)) return Number(length);
  const [first = NaN, ...repeats] = parseList(length).map((item) =>
    /^0*\d{1,15}$/.test(item) ? Number(item) : NaN,
  );
  if (Number.isNaN(first) || repeats.some((repeat) => repeat !== first)) return 'invalid';
  headers['content-length'] = String(first);
  return first;
}

const RECENT_HEADS = 4;

const createView = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/**
 * Returns whether `chunk` has the `length` bytes of `wanted` at `start`. `length` must be at least 4. For typical
 * headers, this is several times faster than calling `Buffer.compare`.
 */
function matchesAt(wanted: DataView, length: number, chunk: DataView, start: number): boolean {
  const last = length - 4;
  for (let i = 0; i < last; i += 4)
    if (wanted.getInt32(i, true) !== chunk.getInt32(start + i, true)) return false;
  return wanted.getInt32(last, true) === chunk.getInt32(start + last, true);
}

/**
 * A cache of recently parsed headers. A server under load repeats the same few sets of headers until its Date header
 * changes. Comparing the bytes is much cheaper than parsing them, and allocates nothing.
 */
export class RecentHeads {
  private readonly heads: { head: FramedHead; view: DataView; length: number }[] = [];
  /** The view of the last buffer is cached, because nearly every read uses the same buffer. */
  private lastRead: { chunk: Buffer; view: DataView } | undefined;

  find(chunk: Buffer, start: number, end: number): FramedHead | undefined {
    if (this.lastRead?.chunk !== chunk) this.lastRead = { chunk, view: createView(chunk) };
    for (const { head, view, length } of this.heads)
      if (start + length <= end && matchesAt(view, length, this.lastRead.view, start)) return head;
    return undefined;
  }

  remember(head: FramedHead): FramedHead {
    const { bytes } = head;
    if (this.heads.unshift({ head, view: createView(bytes), length: bytes.length }) > RECENT_HEADS)
      this.heads.pop();
    return head;
  }
}

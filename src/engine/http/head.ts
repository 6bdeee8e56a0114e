import { clip, oneLine } from '../../text/format.js';
import { FailureError } from '../recording/failure.js';
import { headOf, type Head } from './message.js';

/** A response's head, and what it says of the bytes that follow. */
export interface FramedHead extends Head {
  bytes: Buffer;
  framing: number | 'chunked' | 'close';
  reusable: boolean;
}

const STATUS_LINE = /^HTTP\/1\.([01]) ([1-9]\d\d)(?: [^\r\n]*)?$/;
const FIELD = /^([\w!#$%&'*+.^`|~-]+):([\t\x20-\x7e\x80-\xff]*)$/;

export function malformed(what: string, text: string): FailureError {
  return new FailureError('protocol', `${what}: "${oneLine(clip(text, 60))}"`);
}

export function parseField(line: string): [string, string] {
  const [, name, value] = FIELD.exec(line) ?? [];
  if (name === undefined || value === undefined) throw malformed('a header is malformed', line);
  // Not trim(), to which 0xA0, the last byte of many a UTF-8 character, is a space.
  let [start, end] = [0, value.length];
  while (value[start] === ' ' || value[start] === '\t') start++;
  while (end > start && (value[end - 1] === ' ' || value[end - 1] === '\t')) end--;
  return [name.toLowerCase(), value.slice(start, end)];
}

/** `text` is the head in Latin-1, with the empty line that ends it. */
export function parseHead(text: string): FramedHead {
  const [statusLine = '', ...lines] = text.slice(0, -4).split('\r\n');
  const [, minor, status] = STATUS_LINE.exec(statusLine) ?? [];
  if (!status) throw malformed('the answer is not HTTP/1.1', statusLine);
  const head = headOf(Number(status), lines.map(parseField));
  const connection = head.headers.connection ?? '';
  return {
    ...head,
    bytes: Buffer.from(text, 'latin1'),
    framing: framingOf(head),
    reusable: minor === '1' ? !/\bclose\b/i.test(connection) : /\bkeep-alive\b/i.test(connection),
  };
}

function framingOf({ headers }: Head): FramedHead['framing'] {
  const { 'content-length': length, 'transfer-encoding': coding } = headers;
  if (coding !== undefined && length !== undefined) {
    throw malformed('Content-Length came with Transfer-Encoding', coding);
  }
  if (coding !== undefined) return /(^|[ ,])chunked$/i.test(coding) ? 'chunked' : 'close';
  if (length === undefined) return 'close';
  if (!/^\d{1,15}$/.test(length)) throw malformed('Content-Length is not a number', length);
  return Number(length);
}

const RECENT_HEADS = 4;

/**
 * A server under load sends the same few heads over and over, until its Date moves on. Comparing bytes
 * with those last seen is far cheaper than parsing them, and allocates nothing.
 */
export class RecentHeads {
  private readonly heads: FramedHead[] = [];

  find(chunk: Buffer, start: number, end: number): FramedHead | undefined {
    for (const head of this.heads) {
      const stop = start + head.bytes.length;
      if (stop <= end && head.bytes.compare(chunk, start, stop) === 0) return head;
    }
    return undefined;
  }

  remember(head: FramedHead): FramedHead {
    if (this.heads.unshift(head) > RECENT_HEADS) this.heads.pop();
    return head;
  }
}

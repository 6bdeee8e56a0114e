const BUFFER_BYTES = 32 * 1024;
const MAX_SPARE_BUFFERS = 64;
/** Up to this length a loop copies faster than a call into Node. */
const SHORT_BYTES = 48;
const NO_BYTES = Buffer.alloc(0);

/** The pool of free buffers. A writer holds a buffer only while it has data, so an idle connection uses no buffer. */
const spare: Buffer[] = [];

/** Collects bytes for one write to a socket. */
export class ByteWriter {
  length = 0;
  protected buffer: Buffer = NO_BYTES;

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.length++] = value;
  }

  latin1(text: string): void {
    this.reserve(text.length);
    const { buffer, length } = this;
    if (text.length > SHORT_BYTES) buffer.write(text, length, 'latin1');
    else for (let i = 0; i < text.length; i++) buffer[length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  bytes(source: Buffer, start = 0, end = source.length): void {
    this.reserve(end - start);
    const { buffer, length } = this;
    if (end - start > SHORT_BYTES) source.copy(buffer, length, start, end);
    else for (let i = start; i < end; i++) buffer[length + i - start] = source[i] ?? 0;
    this.length += end - start;
  }

  /** Removes and returns the bytes from `start` on. */
  take(start = 0): Buffer {
    const taken = Buffer.allocUnsafe(this.length - start);
    this.buffer.copy(taken, 0, start, this.length);
    this.length = start;
    if (start === 0) this.replaceBuffer(NO_BYTES);
    return taken;
  }

  protected reserve(count: number): void {
    const needed = this.length + count;
    if (needed <= this.buffer.length) return;
    const larger =
      needed > BUFFER_BYTES
        ? Buffer.allocUnsafeSlow(2 * needed)
        : (spare.pop() ?? Buffer.allocUnsafeSlow(BUFFER_BYTES));
    if (this.length > 0) this.buffer.copy(larger, 0, 0, this.length);
    this.replaceBuffer(larger);
  }

  private replaceBuffer(buffer: Buffer): void {
    if (this.buffer.length === BUFFER_BYTES && spare.length < MAX_SPARE_BUFFERS) spare.push(this.buffer);
    this.buffer = buffer;
  }
}

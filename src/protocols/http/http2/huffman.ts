import { ProtocolError } from './frames.js';

/** The bit length of the code for each byte, followed by that of EOS (RFC 7541, appendix B). The code is canonical. */
const LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28,
  28, 28, 28, 28, 28, 6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7,
  8, 15, 6, 12, 10, 13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19,
  13, 14, 6, 15, 5, 6, 5, 6, 5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13,
  28, 20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21,
  22, 23, 22, 23, 23, 24, 22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23,
  22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23, 26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25,
  19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27, 20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25,
  25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26, 30,
];

const EOS = 256;
const [SHORTEST, LONGEST] = [5, 30];
const ALL_ONES = 2 ** LONGEST - 1;

/** The symbols, sorted by their codes. */
const SYMBOLS = Uint16Array.from(LENGTHS.keys()).sort(
  (a, b) => (LENGTHS[a] ?? 0) - (LENGTHS[b] ?? 0) || a - b,
);
/**
 * Both arrays are indexed by code length. LIMITS holds the lowest 30-bit value that starts with a longer code. OFFSETS
 * holds the number to add to a code to get its index in SYMBOLS.
 */
const LIMITS = new Int32Array(LONGEST + 1);
const OFFSETS = new Int32Array(LONGEST + 1);

for (let [length, code, place] = [SHORTEST, 0, 0]; length <= LONGEST; length++) {
  const count = LENGTHS.filter((one) => one === length).length;
  OFFSETS[length] = place - code;
  LIMITS[length] = (code + count) * 2 ** (LONGEST - length);
  code = 2 * (code + count);
  place += count;
}

/** Returns the 30 bits that start at `bit`, padded with ones after `end`. */
function peek(bytes: Buffer, bit: number, end: number): number {
  const byteAt = (at: number): number => (at < end ? (bytes[at] ?? 0) : 0xff);
  const at = bit >>> 3;
  const word = (byteAt(at) << 24) | (byteAt(at + 1) << 16) | (byteAt(at + 2) << 8) | byteAt(at + 3);
  return ((word << (bit & 7)) | (byteAt(at + 4) >>> (8 - (bit & 7)))) >>> 2;
}

/** Decodes Huffman-coded bytes to a Latin-1 string. */
export function decodeHuffman(bytes: Buffer, start: number, end: number): string {
  const decoded = Buffer.allocUnsafe(Math.ceil(((end - start) * 8) / SHORTEST));
  let count = 0;
  for (let bit = start * 8; bit < end * 8;) {
    const bits = peek(bytes, bit, end);
    if (bits === ALL_ONES && end * 8 - bit < 8) break;
    let length = SHORTEST;
    while (bits >= (LIMITS[length] ?? Infinity)) length++;
    const symbol = SYMBOLS[(OFFSETS[length] ?? 0) + (bits >>> (LONGEST - length))] ?? EOS;
    bit += length;
    if (symbol === EOS || bit > end * 8)
      throw new ProtocolError("a header's Huffman code is malformed", 'COMPRESSION_ERROR');
    decoded[count++] = symbol;
  }
  return decoded.toString('latin1', 0, count);
}

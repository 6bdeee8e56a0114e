import { decodeBase64, encodeBase64, getVariantName } from './base64.js';
import { toArrayBuffer, toBytes } from './values.js';

/* The module `k6/encoding`. */

export function b64encode(input: unknown, variant?: unknown): string {
  return encodeBase64(toBytes(input, 'the input of b64encode'), getVariantName(variant));
}

export function b64decode(input: unknown, variant?: unknown, format?: unknown): string | ArrayBuffer {
  const bytes = decodeBase64(toBytes(input, 'the input of b64decode').toString(), getVariantName(variant));
  return format === 's' ? bytes.toString() : toArrayBuffer(bytes);
}

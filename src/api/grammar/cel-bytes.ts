import { isUtf8 } from 'node:buffer';
import type * as Cel from '@marcbachmann/cel-js';

/** The result of a hash function. Other functions read its bytes. Wherever text is needed, it is written in hex. */
export class Digest {
  constructor(readonly bytes: Buffer) {}

  toString(): string {
    return this.bytes.toString('hex');
  }
}

/** The input of a hash or an encoding. A string stands for its UTF-8 bytes. */
export type Data = string | Uint8Array | Digest;

export const DATA_TYPES = ['string', 'bytes', 'Digest'];

export function toBuffer(data: Data): Buffer {
  if (typeof data === 'string') return Buffer.from(data);
  return data instanceof Digest ? data.bytes : Buffer.from(data.buffer, data.byteOffset, data.byteLength);
}

/** Returns `bytes` as a string if they are valid UTF-8. Either way, `toBuffer` restores exactly the same bytes. */
export function toTextOrBytes(bytes: Buffer): string | Uint8Array {
  return isUtf8(bytes) ? bytes.toString() : bytes;
}

const joinBytes = (a: Data, b: Data): Uint8Array => Buffer.concat([toBuffer(a), toBuffer(b)]);
const joinText = (a: Data, b: Data): string => String(a) + String(b);
const haveSameBytes = (a: Data, b: Data): boolean => toBuffer(a).equals(toBuffer(b));

function mixWithBytes(environment: Cel.Environment, type: string): void {
  environment.registerOperator(`bytes + ${type}: bytes`, joinBytes);
  environment.registerOperator(`${type} + bytes: bytes`, joinBytes);
  environment.registerOperator(`bytes == ${type}`, haveSameBytes);
}

/** Registers the Digest type, which acts as hex next to a string, and as bytes next to anything else. */
export function registerDigest(environment: Cel.Environment): void {
  environment.registerType('Digest', { ctor: Digest, fields: {} });
  mixWithBytes(environment, 'Digest');
  environment.registerOperator('Digest + Digest: bytes', joinBytes);
  environment.registerOperator('Digest == Digest', haveSameBytes);
  environment.registerOperator('string + Digest: string', joinText);
  environment.registerOperator('Digest + string: string', joinText);
  environment.registerOperator('Digest == string', (a: Data, b: Data) => String(a) === String(b));
}

/** Registers operators that mix strings and bytes, because a result of `toTextOrBytes` may be either. */
export function mixStringsAndBytes(environment: Cel.Environment): void {
  mixWithBytes(environment, 'string');
}

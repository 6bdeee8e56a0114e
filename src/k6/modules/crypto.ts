import { createHash as createNodeHash, createHmac, randomFillSync } from 'node:crypto';
import { md4 as jsMd4 } from 'js-md4';
import { demand } from '../../scenarios/script/options.js';
import { encodeBase64 } from './base64.js';
import { toArrayBuffer, toBytes } from './values.js';

/* The module `k6/crypto`. */

const ALGORITHMS = [
  'md4',
  'md5',
  'sha1',
  'sha256',
  'sha384',
  'sha512',
  'sha512_224',
  'sha512_256',
  'ripemd160',
] as const;

const MD4_BLOCK_BYTES = 64;

type Output = string | ArrayBuffer;

const OUTPUTS = new Map<unknown, (digest: Buffer) => Output>([
  ['hex', (digest) => digest.toString('hex')],
  ['base64', (digest) => encodeBase64(digest, 'std')],
  ['base64url', (digest) => encodeBase64(digest, 'url')],
  ['base64rawurl', (digest) => encodeBase64(digest, 'rawurl')],
  ['binary', toArrayBuffer],
]);

/** Computes MD4, or its HMAC (RFC 2104). Node provides neither, because OpenSSL 3 treats MD4 as a legacy algorithm. */
function computeMd4(message: Buffer, secret?: Buffer): Buffer {
  if (!secret) return Buffer.from(jsMd4.digest(message));
  const key = Buffer.concat([secret.length > MD4_BLOCK_BYTES ? computeMd4(secret) : secret], MD4_BLOCK_BYTES);
  const hashWithPad = (pad: number, bytes: Buffer): Buffer =>
    computeMd4(Buffer.concat([key.map((byte) => byte ^ pad), bytes]));
  return hashWithPad(0x5c, hashWithPad(0x36, message));
}

function computeDigest(algorithm: string, secret: Buffer | undefined, message: Buffer): Buffer {
  if (algorithm === 'md4') return computeMd4(message, secret);
  const name = algorithm.replace('_', '-');
  return (secret ? createHmac(name, secret) : createNodeHash(name)).update(message).digest();
}

/** A hash or an HMAC. It keeps its input, because a script may go on after `digest`, which Node does not allow. */
class Hasher {
  readonly #algorithm: string;
  readonly #secret: Buffer | undefined;
  readonly #input: Buffer[] = [];

  constructor(algorithm: unknown, secret?: Buffer) {
    const known = ALGORITHMS.find((name) => name === algorithm);
    demand(
      known !== undefined,
      `"${String(algorithm)}" is not a hash algorithm: use ${ALGORITHMS.join(', ')}`,
    );
    this.#algorithm = known;
    this.#secret = secret;
  }

  update(input: unknown): void {
    this.#input.push(toBytes(input, 'the input of a hash'));
  }

  digest(outputEncoding: unknown): Output {
    const encode = OUTPUTS.get(outputEncoding);
    if (!encode)
      throw new TypeError(
        `"${String(outputEncoding)}" is not an output encoding: use ${[...OUTPUTS.keys()].join(', ')}`,
      );
    return encode(computeDigest(this.#algorithm, this.#secret, Buffer.concat(this.#input)));
  }
}

function digestOnce(hasher: Hasher, input: unknown, outputEncoding: unknown): Output {
  hasher.update(input);
  return hasher.digest(outputEncoding);
}

function createHashFunction(
  algorithm: (typeof ALGORITHMS)[number],
): (input: unknown, outputEncoding: unknown) => Output {
  return (input, outputEncoding) => digestOnce(new Hasher(algorithm), input, outputEncoding);
}

export const md4 = createHashFunction('md4');
export const md5 = createHashFunction('md5');
export const sha1 = createHashFunction('sha1');
export const sha256 = createHashFunction('sha256');
export const sha384 = createHashFunction('sha384');
export const sha512 = createHashFunction('sha512');
export const sha512_224 = createHashFunction('sha512_224');
export const sha512_256 = createHashFunction('sha512_256');
export const ripemd160 = createHashFunction('ripemd160');

export function createHash(algorithm: unknown): Hasher {
  return new Hasher(algorithm);
}

export function createHMAC(algorithm: unknown, secret: unknown): Hasher {
  return new Hasher(algorithm, toBytes(secret, 'the secret of an HMAC'));
}

export function hmac(algorithm: unknown, secret: unknown, input: unknown, outputEncoding: unknown): Output {
  return digestOnce(createHMAC(algorithm, secret), input, outputEncoding);
}

export function hexEncode(input: unknown): string {
  return toBytes(input, 'the input of hexEncode').toString('hex');
}

export function randomBytes(size: unknown): ArrayBuffer {
  demand(Number(size) >= 1, 'randomBytes takes a size of at least 1');
  return randomFillSync(new Uint8Array(Number(size))).buffer;
}

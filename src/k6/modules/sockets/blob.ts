import { demand, isRecord } from '../../../scenarios/script/options.js';
import { getCurrentVu } from '../../vu/vu.js';
import { isBinary, toArrayBuffer, toBytes, toText } from '../values.js';

/** The `Blob` of `k6/websockets`. Node's own returns promises that would run outside the VU's event loop. */
export class Blob {
  readonly type: string;
  readonly #bytes: Buffer;

  constructor(parts: unknown = [], options?: unknown) {
    demand(Array.isArray(parts), 'a Blob takes an array of strings, ArrayBuffers and Blobs');
    this.#bytes = Buffer.concat(parts.map((part) => Blob.findBytes(part) ?? Buffer.from(toText(part))));
    this.type = isRecord(options) ? toText(options.type ?? '') : '';
  }

  /** Returns the bytes of a Blob or of binary data, and undefined for anything else. */
  static findBytes(value: unknown): Buffer | undefined {
    if (value instanceof Blob) return value.#bytes;
    return isBinary(value) ? toBytes(value, 'the data') : undefined;
  }

  get size(): number {
    return this.#bytes.length;
  }

  slice(start?: number, end?: number, type?: string): Blob {
    return new Blob([this.#bytes.subarray(start, end)], { type });
  }

  text(): unknown {
    return resolveInScript(this.#bytes.toString());
  }

  arrayBuffer(): unknown {
    return resolveInScript(toArrayBuffer(this.#bytes));
  }

  bytes(): unknown {
    return resolveInScript(new Uint8Array(this.#bytes));
  }

  stream(): never {
    throw new TypeError('Blob.stream is not supported: use arrayBuffer, bytes or text');
  }
}

function resolveInScript(value: unknown): unknown {
  return getCurrentVu().promise(Promise.resolve(value));
}

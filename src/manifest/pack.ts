import { isUtf8 } from 'node:buffer';
import { createHash, scryptSync } from 'node:crypto';
import { basename } from 'node:path';
import { gzipSync } from 'node:zlib';
import type { FileKeyRef } from '../api/fields/file.js';
import { LIMITS } from '../api/limits.js';
import { getInheritedLabels } from '../api/resource/labels.js';
import type { Manifest } from '../api/resource/loadtest.js';
import { formatPartName } from '../api/spec/file-parts.js';
import { toInputBuffer, type InputFile } from '../api/spec/inputs.js';
import { getErrorCode } from '../runtime/errors.js';
import type { Mapping } from './merge.js';
import { formatPackedName, PACKED_LABEL, PACKED_SUFFIX, type PackedKind } from './packed-names.js';

/**
 * The size of a part. A client-side apply copies each object into an annotation, which is limited to 256 KiB. A part
 * takes 240 KiB as base64, which leaves room for the object's metadata.
 */
const PART_BYTES = 180 * 1024;
/** A file up to this size is not compressed, so that it stays readable in the rendered manifest. */
const MAX_PLAIN_BYTES = 100 * 1024;
/** The offset of the byte in a gzip header that names the operating system, and its value for Unix. */
const [GZIP_SYSTEM_OFFSET, GZIP_UNIX] = [9, 3];

/** A file in the form in which it is stored on a cluster. */
export interface EncodedFile {
  key: string;
  bytes: Buffer;
}

export interface PackedFile {
  objects: Mapping[];
  /** The reference that replaces the file's `path` in the spec. */
  source: Partial<Record<'configMapKeyRef' | 'secretKeyRef', FileKeyRef>>;
}

/** Returns the size of a value in the JSON that kubectl writes, in which <, > and & take six bytes each. */
export function measureKubectlJson(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value).replace(/[<>&]/g, '\\u0000'));
}

function isPlainText(bytes: Buffer): boolean {
  return isUtf8(bytes) && !/[^\t\n\x20-\x7e\xa0-\u2027\u202a-\ufefe]/.test(bytes.toString());
}

function needsCompression(bytes: Buffer): boolean {
  if (bytes.length > MAX_PLAIN_BYTES) return true;
  return isPlainText(bytes) && measureKubectlJson(bytes.toString()) > (PART_BYTES * 4) / 3;
}

/** Returns a form of the file's name that is valid as a key of a ConfigMap. */
export function toObjectKey({ name }: InputFile): string {
  return basename(name)
    .replace(/[^\w.-]|^\./g, '_')
    .slice(-200);
}

/** Compresses a file if it is large. Returns undefined as soon as the output exceeds the limit for a packed file. */
export function encodeFile(file: InputFile): EncodedFile | undefined {
  const [key, content] = [toObjectKey(file), toInputBuffer(file)];
  if (!needsCompression(content)) return { key, bytes: content };
  try {
    const bytes = gzipSync(content, { maxOutputLength: LIMITS.packedFileBytes });
    bytes[GZIP_SYSTEM_OFFSET] = GZIP_UNIX;
    return { key: key + PACKED_SUFFIX, bytes };
  } catch (error) {
    if (getErrorCode(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}

/** Splits a file over as many objects as it needs. `test` is the metadata of the LoadTest. */
export function packFile(
  { key, bytes }: EncodedFile,
  kind: PackedKind,
  test: Manifest['metadata'],
  // The name covers the stored bytes. Two versions of zlib may compress a file differently, and then share no object.
  digest = createHash('sha256').update(`${key}\0`).update(bytes).digest('hex'),
): PackedFile {
  const name = formatPackedName(test.name, kind, digest);
  const count = Math.max(1, Math.ceil(bytes.length / PART_BYTES));
  const isText = kind === 'ConfigMap' && !key.endsWith(PACKED_SUFFIX) && isPlainText(bytes);
  const labels = { ...getInheritedLabels(test.labels), [PACKED_LABEL]: 'true' };
  const objects = Array.from({ length: count }, (_object, index) => ({
    apiVersion: 'v1',
    kind,
    metadata: { name: formatPartName(name, index), namespace: test.namespace, labels },
    immutable: true,
    [isText || kind === 'Secret' ? 'data' : 'binaryData']: {
      [key]: bytes
        .subarray(index * PART_BYTES, (index + 1) * PART_BYTES)
        .toString(isText ? 'utf8' : 'base64'),
    },
  }));
  const split = count > 1 && { parts: { count, sha256: createHash('sha256').update(bytes).digest('hex') } };
  return {
    objects,
    source: { [kind === 'Secret' ? 'secretKeyRef' : 'configMapKeyRef']: { name, key, ...split } },
  };
}

/** Packs the value of a variable into a Secret. Its name has a slow hash, because a password may be easy to guess. */
export function packVariable(name: string, value: string, test: Manifest['metadata']): PackedFile {
  const file = { name, bytes: Buffer.from(value), secret: true };
  const digest = scryptSync(value, `${test.name}/${name}`, 16).toString('hex');
  return packFile({ key: toObjectKey(file), bytes: file.bytes }, 'Secret', test, digest);
}

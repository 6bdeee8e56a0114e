import zlib from 'node:zlib';
import { fill, NO_SCOPE } from '../../../engine/templates/template.js';
import {
  buildPartHeaders,
  createMultipartBoundary,
  FORM,
  formatMultipartType,
  OCTETS,
} from '../../../protocols/http/requests/body.js';
import { demand, isRecord } from '../../../scenarios/script/options.js';
import { isAbsent, isBinary, toBytes, toText } from '../values.js';

/** The result of `http.file`. */
export class FileData {
  constructor(
    public data: unknown,
    public filename: string | undefined,
    public content_type: string,
  ) {}
}

export function createFileData(data: unknown, filename?: unknown, contentType?: unknown): FileData {
  demand(
    typeof data === 'string' || isBinary(data) || Array.isArray(data),
    "http.file takes a string or an ArrayBuffer, such as the result of open(path, 'b')",
  );
  return new FileData(data, toText(filename ?? Date.now()), toText(contentType ?? OCTETS));
}

export type Field = [name: string, value: string | FileData];

function toFieldValue(value: unknown): string | FileData {
  if (value instanceof FileData) return value;
  return isRecord(value) ? JSON.stringify(value) : toText(value ?? '');
}

/** Lists the fields of a form. An array gives one field for each item. */
export function listFields(form: Record<string, unknown>): Field[] {
  return Object.entries(form).flatMap(([name, value]) =>
    [value].flat().map((item): Field => [name, toFieldValue(item)]),
  );
}

export function encodeMultipart(fields: readonly Field[], boundary: string): Buffer {
  const parts = fields.flatMap(([name, value]) => {
    const file = typeof value === 'string' ? undefined : value;
    return [
      Buffer.from(fill(buildPartHeaders(boundary, name, file?.filename, file?.content_type), NO_SCOPE)),
      toBytes(file ? file.data : value, `the field ${name}`),
      Buffer.from('\r\n'),
    ];
  });
  return Buffer.concat([...parts, Buffer.from(`--${boundary}--\r\n`)]);
}

function hasNoFiles(fields: Field[]): fields is [string, string][] {
  return fields.every(([, value]) => typeof value === 'string');
}

/** Encodes a request's body. For an object, also sets the Content-Type in `headers`. */
export function encodeBody(body: unknown, headers: Record<string, string>): Buffer | undefined {
  if (isAbsent(body) || body === '') return undefined;
  if (typeof body === 'string') return Buffer.from(body);
  if (body instanceof FileData) return toBytes(body.data, 'the data of a file');
  if (isBinary(body)) return toBytes(body, 'the body');
  demand(
    isRecord(body) || body instanceof URLSearchParams,
    'a request body must be a string, an ArrayBuffer or an object of form fields: send JSON with JSON.stringify',
  );
  const fields = body instanceof URLSearchParams ? [...body] : listFields(body);
  if (hasNoFiles(fields)) {
    headers['content-type'] ??= FORM;
    return Buffer.from(new URLSearchParams(fields).toString());
  }
  const boundary = createMultipartBoundary();
  headers['content-type'] = formatMultipartType(headers['content-type'], boundary);
  return encodeMultipart(fields, boundary);
}

type Compress = (bytes: Buffer) => Buffer;

const COMPRESSORS = new Map<string, Compress | undefined>([
  ['gzip', zlib.gzipSync],
  ['deflate', zlib.deflateSync],
  // The default quality of 11 is a hundred times slower, and would stall every other VU.
  ['br', (bytes) => zlib.brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 5 } })],
  ['zstd', (zlib as { zstdCompressSync?: Compress }).zstdCompressSync],
]);

/** Compresses a body with each of the comma-separated `algorithms`, and sets the Content-Encoding in `headers`. */
export function compressBody(body: Buffer, algorithms: string, headers: Record<string, string>): Buffer {
  const names = algorithms.split(',').map((name) => name.trim());
  headers['content-encoding'] ??= names.join(', ');
  return names.reduce((bytes, name) => {
    demand(
      COMPRESSORS.has(name),
      `"${name}" is not a compression: use ${[...COMPRESSORS.keys()].join(', ')}`,
    );
    const compress = COMPRESSORS.get(name);
    demand(compress !== undefined, `the compression "${name}" needs Node 22.15 or later`);
    return compress(bytes);
  }, body);
}

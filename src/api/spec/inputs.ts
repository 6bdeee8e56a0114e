import { InputError } from '../../runtime/errors.js';
import type { FileRef } from '../fields/file.js';
import { fileKey } from './walk.js';

/** A file as it is read, before its imports are bundled. */
export interface SourceFile {
  name: string;
  bytes: Uint8Array;
  /** Where it lies, if it is a file. Its imports are found from there. */
  path?: string;
}

export interface InputFile {
  /** For messages, and for telling the format. */
  name: string;
  /** A script is already bundled. */
  bytes: Uint8Array;
  secret: boolean;
}

/** The values and files that a spec refers to, read by whoever hosts the engine. */
export interface Inputs {
  env: Record<string, string>;
  /** Values that must appear in no output. */
  secrets: string[];
  /** By `fileKey`. */
  files: Map<string, InputFile>;
}

export function fileOf({ files }: Inputs, ref: FileRef): InputFile {
  const file = files.get(fileKey(ref));
  if (!file) throw new InputError(`the file ${fileKey(ref)} was not provided`);
  return file;
}

export function bufferOf({ bytes }: InputFile): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

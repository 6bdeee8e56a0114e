import { InputError } from '../../runtime/errors.js';
import type { FileRef } from '../fields/file.js';
import { getFileKey } from './walk.js';

/** A file as it was read, before its imports are bundled. */
export interface SourceFile {
  name: string;
  bytes: Uint8Array;
  /** The path on disk, if there is one. Imports are resolved relative to it. */
  path?: string;
  /** The other files of its ConfigMap or Secret, by key. */
  siblings?: ReadonlyMap<string, Uint8Array>;
}

export interface InputFile {
  /** The file name, which appears in messages and is used to detect the format. */
  name: string;
  /** The content. A script is already bundled. */
  bytes: Uint8Array;
  secret: boolean;
}

/** The values and files that a spec refers to. The host of the engine reads them. */
export interface Inputs {
  env: Record<string, string>;
  /** Values that must not appear in any output. */
  secrets: string[];
  /** The files, keyed by `getFileKey`. */
  files: Map<string, InputFile>;
  /** What the init code of a k6 script revealed, if it was run. */
  inspection?: unknown;
}

export function getInputFile({ files }: Inputs, ref: FileRef): InputFile {
  const file = files.get(getFileKey(ref));
  if (!file) throw new InputError(`the file ${getFileKey(ref)} was not provided`);
  return file;
}

export function toInputBuffer({ bytes }: InputFile): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

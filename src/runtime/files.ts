import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { getErrorCode, InputError } from './errors.js';

/** The files that this process has read as input, by identity. */
const inputs = new Map<string, string | number>();

/** Returns an identity that is the same for every path and link to one file. */
export function identifyFile(file: string | number): string {
  const stats = typeof file === 'number' ? fs.fstatSync(file) : fs.statSync(file, { throwIfNoEntry: false });
  return stats?.isFile() ? `${stats.dev}:${stats.ino}` : resolve(String(file));
}

/** Prevents any output from replacing `file`, which is a path or a descriptor. */
export function protectInput(file: string | number): void {
  inputs.set(identifyFile(file), typeof file === 'number' ? file : resolve(file));
}

function isInput(file: string): boolean {
  const identity = identifyFile(file);
  const input = inputs.get(identity);
  // The inode of an input that was deleted may now belong to another file.
  return input !== undefined && identifyFile(input) === identity;
}

/** Creates the directory of an output file. Throws if the file is an input, or cannot be written. */
export function prepareOutput(file: string): void {
  if (isInput(file)) throw new InputError('it is also an input: name another file');
  fs.mkdirSync(dirname(file), { recursive: true });
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (stats?.isDirectory()) throw new InputError('it is a directory');
  fs.accessSync(stats ? file : dirname(file), fs.constants.W_OK);
}

function nameTemporary(file: string): string {
  return join(dirname(file), `.onrush-${randomUUID()}`);
}

/** A pipe, a device or an open descriptor cannot be replaced, so output is appended to it. */
function isAppendOnly(file: string, stats: fs.Stats | undefined): boolean {
  return stats?.isFile() === false || /^\/dev\/(?:fd\/|std)/.test(file);
}

/** A file cannot be replaced if it is a mount point, or if its directory is read-only. */
function isIrreplaceable(error: unknown): boolean {
  return /^(?:EBUSY|EACCES|EPERM|EROFS)$/.test(getErrorCode(error) ?? '');
}

function replaceFile(file: string, text: string | Uint8Array, mode: number | undefined): void {
  const temporary = nameTemporary(file);
  try {
    fs.writeFileSync(temporary, text, { mode, flush: true });
    fs.renameSync(temporary, file);
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

/**
 * Writes a complete file, or else leaves the existing file unchanged. The write-file-atomic package is not used,
 * because on a full disk it replaces the existing file with a partial one.
 */
export function writeOutput(file: string, text: string | Uint8Array): void {
  prepareOutput(file);
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  try {
    if (isAppendOnly(file, stats)) fs.appendFileSync(file, text);
    else replaceFile(stats ? fs.realpathSync(file) : file, text, stats?.mode);
  } catch (error) {
    if (!stats || !isIrreplaceable(error)) throw error;
    fs.writeFileSync(file, text);
  }
}

/** Deletes an earlier output, or empties it if it cannot be deleted. */
export function removeOutput(file: string): void {
  prepareOutput(file);
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (!stats || isAppendOnly(file, stats)) return;
  try {
    fs.rmSync(fs.realpathSync(file));
  } catch (error) {
    if (!isIrreplaceable(error)) throw error;
    fs.truncateSync(file);
  }
}

/** Like `writeOutput`, for text that is too long to hold in memory. */
export async function streamOutput(file: string, parts: AsyncIterable<string>): Promise<void> {
  prepareOutput(file);
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (isAppendOnly(file, stats)) return fs.promises.writeFile(file, parts, { flag: 'a' });
  const target = stats ? fs.realpathSync(file) : file;
  const temporary = nameTemporary(target);
  try {
    await fs.promises.writeFile(temporary, parts, { mode: stats?.mode, flush: true });
    fs.renameSync(temporary, target);
  } catch (error) {
    const { syscall, path } = error as NodeJS.ErrnoException;
    if (!stats || path !== temporary || !isIrreplaceable(error)) throw error;
    await fs.promises.writeFile(file, syscall === 'rename' ? fs.createReadStream(temporary) : parts);
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

/** An output file that is written incrementally, so that it can be followed. */
export class OutputStream {
  readonly stream: fs.WriteStream;
  private readonly descriptor: number;

  constructor(private readonly file: string) {
    prepareOutput(file);
    const isFile = fs.statSync(file, { throwIfNoEntry: false })?.isFile() ?? true;
    this.descriptor = fs.openSync(file, isFile ? 'w+' : 'w');
    this.stream = fs.createWriteStream('', { fd: this.descriptor, autoClose: false });
  }

  /** Recreates the file if it was deleted while open. Call this method after the last write. */
  async restore(): Promise<void> {
    if (fs.existsSync(this.file) || !fs.fstatSync(this.descriptor).isFile()) return;
    prepareOutput(this.file);
    await fs.promises.writeFile(this.file, fs.createReadStream('', { fd: this.descriptor, start: 0 }));
  }
}

import { posix } from 'node:path';
import { requireInit } from './activity.js';
import { getCurrentVu } from './vu.js';

/** A script can write to a buffer, so each VU gets its own up to this size. A larger one would take too much memory. */
const MAX_COPIED_BYTES = 16 * 1024;

/** The forms of each file that all VUs share. */
const shared = new WeakMap<Uint8Array, { text?: string; buffer?: ArrayBuffer }>();

/** Implements k6's `open`. A relative path starts at the calling file, or else at the main file. */
export function open(path: unknown, mode?: unknown): string | ArrayBuffer {
  const vu = requireInit('open');
  if (typeof path !== 'string' || path === '') throw new TypeError('open needs the path of a file');
  const { script } = vu;
  const written = path.replace(/^file:\/\//, '');
  const bytes = script.findFile(script.resolvePath(written)) ?? script.findFile(posix.normalize(written));
  if (!bytes) {
    const hint = script.environment.readFile
      ? ''
      : '. A VU can open only the files that the init code opens when __VU is 0';
    throw new Error(`open could not find the file "${path}"${hint}`);
  }
  const forms = shared.get(bytes) ?? {};
  shared.set(bytes, forms);
  if (mode !== 'b') return (forms.text ??= Buffer.from(bytes).toString());
  if (bytes.length <= MAX_COPIED_BYTES) return new Uint8Array(bytes).buffer;
  return (forms.buffer ??= new Uint8Array(bytes).buffer);
}

/** Implements `import.meta.resolve`. */
export function resolveImport(path: unknown): string {
  return getCurrentVu().script.resolvePath(String(path));
}

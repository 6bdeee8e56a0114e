import { InputError } from '../../runtime/errors.js';
import type { Bundle } from '../vu/script.js';

const BANNER = '// onrush k6 bundle\n';

/** Writes a bundle as one text file. */
export function serializeBundle({ files, ...rest }: Bundle): Uint8Array {
  const encoded = [...files].map(([path, bytes]) => [path, Buffer.from(bytes).toString('base64')]);
  return Buffer.from(`${BANNER}${JSON.stringify({ ...rest, files: encoded })}\n`);
}

export function isBundle(bytes: Uint8Array): boolean {
  return Buffer.from(bytes.subarray(0, BANNER.length)).toString() === BANNER;
}

function isTextList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

/** Reads what `serializeBundle` wrote. */
export function parseBundle(bytes: Uint8Array): Bundle {
  try {
    const text = Buffer.from(bytes.subarray(BANNER.length)).toString();
    const { files, ...rest } = JSON.parse(text) as Omit<Bundle, 'files'> & { files: [string, string][] };
    if (isTextList([rest.name, rest.code, rest.map]) && isTextList(rest.modules) && files.every(isTextList))
      return { ...rest, files: new Map(files.map(([path, data]) => [path, Buffer.from(data, 'base64')])) };
  } catch {
    // The message below covers every way in which a bundle can be damaged.
  }
  throw new InputError('the bundle of the k6 script is damaged: render or apply the script again');
}

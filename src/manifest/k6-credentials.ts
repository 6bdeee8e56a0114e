import { basename } from 'node:path';
import { parseBundle } from '../k6/bundle/format.js';
import { decodeBody } from '../text/charset.js';
import { classifyFieldName, isCredential } from '../text/credentials.js';
import { findCredentials } from '../text/find-credentials.js';

const MAX_HEADER_CHARS = 4096;

/** A script parses a file itself, so the file's name and its first line are read as the names of its values. */
function fileHoldsCredential(path: string, bytes: Uint8Array): boolean {
  const text = decodeBody(Buffer.from(bytes));
  const columns = /.*/.exec(text.slice(0, MAX_HEADER_CHARS))?.[0].split(/[,;\t|]/) ?? [];
  const names = [basename(path).replace(/(?<=.)\.\w+$/, ''), ...columns];
  return (
    /\.(?:key|p12|pfx|jks)$/i.test(path) ||
    names.some((name) => classifyFieldName(name) !== 'harmless') ||
    findCredentials(text).length > 0
  );
}

/** Returns whether a bundled k6 script, or a file that it opens, contains a credential. */
export function bundleHoldsCredential(bundle: Uint8Array): boolean {
  const { code, files } = parseBundle(bundle);
  return findCredentials(code, true).length > 0 || [...files].some((file) => fileHoldsCredential(...file));
}

export function variableHoldsCredential(name: string, value: string): boolean {
  return isCredential(name, value) || findCredentials(value).length > 0;
}

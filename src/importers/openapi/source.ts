import { realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { readFileWithin } from '../../manifest/inputs.js';
import { refuse } from '../../runtime/errors.js';
import { decodeText } from '../../text/decode.js';
import { parseDocument } from '../document.js';

/** Where a document came from, which decides what its references may read. */
export interface DocumentSource {
  /** The location of the document, without credentials. */
  url: URL;
  /** Returns the reason that a reference may not point to `url`, if there is one. */
  findRefusal: (url: string) => string | undefined;
  /** Returns the parsed content of a referenced file, or a promise of it. Throws if it cannot be read. */
  read: (url: string) => unknown;
}

function isWithin(directory: string, path: string): boolean {
  const way = relative(realpathSync(directory), path);
  return !way.startsWith('..') && !isAbsolute(way);
}

/** Returns the source of a local document, whose references may read only nearby files. */
export function createFileSource(file: string): DocumentSource {
  return {
    url: pathToFileURL(file),
    findRefusal: (url) => (url.startsWith('file:') ? undefined : 'is not a file, and nothing is fetched'),
    read(url) {
      const path = fileURLToPath(url);
      if (!statSync(path, { throwIfNoEntry: false })?.isFile()) refuse('there is no such file');
      // An untrusted document must not be able to send one of the user's files to the server that it names.
      if (![dirname(resolve(file)), '.'].some((directory) => isWithin(directory, realpathSync(path))))
        refuse(
          "it is outside the document's directory and the current directory; import from a directory that contains both",
        );
      return parseDocument(decodeText(readFileWithin(path)), relative('.', path));
    },
  };
}

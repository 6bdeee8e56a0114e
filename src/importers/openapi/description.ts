import { realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { $RefParser, JSONParserErrorGroup, type FileInfo } from '@apidevtools/json-schema-ref-parser';
import { readFileWithin } from '../../manifest/inputs.js';
import { isMapping, type Mapping } from '../../manifest/merge.js';
import { InputError, getErrorMessage, refuse } from '../../runtime/errors.js';
import { decodeText } from '../../text/decode.js';
import { coerceToMapping, parseDocument } from '../document.js';

const MAX_FILES = 2000;
const MAX_HOPS = 32;

function isWithin(directory: string, path: string): boolean {
  const way = relative(realpathSync(directory), path);
  return !way.startsWith('..') && !isAbsolute(way);
}

/**
 * An OpenAPI 3 or Swagger 2 document, with the files that it references. A reference is followed only when a request
 * needs it, so an unused broken reference is harmless, and a schema may be recursive.
 */
export class Description {
  private readonly parser = new $RefParser();
  /** Each reference as it was written, by its absolute URL. */
  private readonly written = new Map<string, string>();
  /** The reason why each unreadable file failed, by its URL. */
  private readonly failures = new Map<string, string>();
  private filesRead = 0;

  private constructor(
    readonly root: Mapping,
    private readonly file: string,
  ) {}

  static async load(root: Mapping, file: string): Promise<Description> {
    const description = new Description(root, resolve(file));
    await description.resolveFiles();
    return description;
  }

  get isSwagger(): boolean {
    return 'swagger' in this.root;
  }

  /**
   * Resolves a `$ref`. Its sibling fields override the target's fields. Throws an InputError for a broken reference.
   */
  follow(value: unknown): Mapping {
    let node = coerceToMapping(value);
    for (let hops = 0; typeof node.$ref === 'string'; hops++) {
      const { $ref, ...own } = node;
      const target = hops < MAX_HOPS ? this.lookUp($ref) : this.throwBrokenReference($ref, 'is circular');
      node = Object.keys(own).length === 0 ? target : { ...target, ...own };
    }
    return node;
  }

  private lookUp(url: string): Mapping {
    const failure = url.startsWith('file:')
      ? this.failures.get(url.replace(/#.*/s, ''))
      : 'is not a file, and nothing is fetched';
    if (failure) this.throwBrokenReference(url, failure);
    let target: unknown;
    try {
      target = this.parser.$refs.get(url);
    } catch {
      target = undefined;
    }
    return isMapping(target)
      ? target
      : target === true
        ? {}
        : this.throwBrokenReference(url, 'cannot be resolved');
  }

  private throwBrokenReference(url: string, why: string): never {
    refuse(`the reference ${this.written.get(url) ?? url} ${why}`);
  }

  private async resolveFiles(): Promise<void> {
    const url = pathToFileURL(this.file).href;
    this.makeAbsolute(this.root, url);
    const read = (info: FileInfo): Promise<object> => Promise.resolve().then(() => this.read(info.url));
    await this.parser
      .resolve(url, this.root, {
        continueOnError: true,
        resolve: { http: false, file: false, beside: { order: 1, canRead: true, read } },
        parse: {
          json: false,
          yaml: false,
          text: false,
          binary: false,
          parsed: { order: 1, canParse: true, parse: ({ data }: FileInfo) => data },
        },
      })
      .catch((error: unknown) => {
        // A failure to read a file is reported later, if a request needs the reference.
        if (!(error instanceof JSONParserErrorGroup))
          refuse(`its references cannot be followed: ${getErrorMessage(error)}`);
      });
  }

  /** Reads a referenced file. The library passes a local file as an encoded path, and anything else as a URL. */
  private read(location: string): object {
    if (/^[a-z][a-z\d+.-]+:/i.test(location) && !location.startsWith('file:')) refuse('not a file');
    const url = new URL(location, 'file:///').href;
    try {
      const path = fileURLToPath(url);
      if (!statSync(path, { throwIfNoEntry: false })?.isFile()) refuse('there is no such file');
      // An untrusted document must not be able to send one of the user's files to the server that it names.
      if (![dirname(this.file), '.'].some((directory) => isWithin(directory, realpathSync(path))))
        refuse(
          "it is outside the document's directory and the current directory; import from a directory that contains both",
        );
      if (++this.filesRead > MAX_FILES) refuse(`the document has more than ${MAX_FILES} files`);
      const parsed = parseDocument(decodeText(readFileWithin(path)), relative('.', path));
      if (typeof parsed !== 'object' || parsed === null) refuse('it holds no mapping');
      this.makeAbsolute(parsed, url);
      return parsed;
    } catch (error) {
      this.failures.set(url, `cannot be read (${getErrorMessage(error)})`);
      throw new InputError(getErrorMessage(error));
    }
  }

  /** Makes every `$ref` absolute, so that it can be followed without knowing which file contains it. */
  private makeAbsolute(root: object, base: string): void {
    const nodes = new Set([root]);
    for (const node of nodes) {
      if (isMapping(node) && typeof node.$ref === 'string') {
        const url = URL.canParse(node.$ref, base)
          ? new URL(node.$ref, base).href
          : `invalid:${this.written.size}`;
        this.written.set(url, node.$ref);
        node.$ref = url;
      }
      for (const child of Object.values(node) as unknown[])
        if (typeof child === 'object' && child !== null) nodes.add(child);
    }
  }
}

import { realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { $RefParser, JSONParserErrorGroup, type FileInfo } from '@apidevtools/json-schema-ref-parser';
import { readFileWithin } from '../../manifest/inputs.js';
import { isMapping, type Mapping } from '../../manifest/merge.js';
import { InputError, messageOf, refuse } from '../../runtime/errors.js';
import { decodeText } from '../../text/decode.js';
import { mappingOf, parseDocument } from '../document.js';

const MAX_FILES = 2000;
const MAX_HOPS = 32;

function isWithin(folder: string, path: string): boolean {
  const way = relative(realpathSync(folder), path);
  return !way.startsWith('..') && !isAbsolute(way);
}

/**
 * An OpenAPI 3 or Swagger 2 document, with the files that it refers to. A reference is followed only when a
 * request needs it, so a broken one elsewhere costs nothing, and a schema may hold itself.
 */
export class Description {
  private readonly parser = new $RefParser();
  /** Each reference as it was written, by its absolute URL. */
  private readonly written = new Map<string, string>();
  /** Why a file could not be read, by its URL. */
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

  /** What a reference leads to, under its own other fields. Throws an InputError if that is nothing. */
  follow(value: unknown): Mapping {
    let node = mappingOf(value);
    for (let hops = 0; typeof node.$ref === 'string'; hops++) {
      const { $ref, ...own } = node;
      const target = hops < MAX_HOPS ? this.lookUp($ref) : this.broken($ref, 'leads back to itself');
      node = Object.keys(own).length === 0 ? target : { ...target, ...own };
    }
    return node;
  }

  private lookUp(url: string): Mapping {
    const failure = url.startsWith('file:')
      ? this.failures.get(url.replace(/#.*/s, ''))
      : 'is not a file, and nothing is fetched';
    if (failure) this.broken(url, failure);
    let target: unknown;
    try {
      target = this.parser.$refs.get(url);
    } catch {
      target = undefined;
    }
    return isMapping(target) ? target : target === true ? {} : this.broken(url, 'leads to nothing');
  }

  private broken(url: string, why: string): never {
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
        // Those failures are told when a request needs the reference.
        if (!(error instanceof JSONParserErrorGroup))
          refuse(`its references cannot be followed: ${messageOf(error)}`);
      });
  }

  /** The library hands over a local file as an encoded path, and anything else as a URL. */
  private read(location: string): object {
    if (/^[a-z][a-z\d+.-]+:/i.test(location) && !location.startsWith('file:')) refuse('not a file');
    const url = new URL(location, 'file:///').href;
    try {
      const path = fileURLToPath(url);
      if (!statSync(path, { throwIfNoEntry: false })?.isFile()) refuse('there is no such file');
      // A document from elsewhere must not get a file of the user's sent to the server that it names.
      if (![dirname(this.file), '.'].some((folder) => isWithin(folder, realpathSync(path))))
        refuse(
          "it is outside the document's folder and the current one; import from a folder that holds both",
        );
      if (++this.filesRead > MAX_FILES) refuse(`the document has more than ${MAX_FILES} files`);
      const parsed = parseDocument(decodeText(readFileWithin(path)), relative('.', path));
      if (typeof parsed !== 'object' || parsed === null) refuse('it holds no mapping');
      this.makeAbsolute(parsed, url);
      return parsed;
    } catch (error) {
      this.failures.set(url, `cannot be read (${messageOf(error)})`);
      throw new InputError(messageOf(error));
    }
  }

  /** So that a reference can be followed without knowing which file it is in. */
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

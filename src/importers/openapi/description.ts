import { $RefParser, JSONParserErrorGroup, type FileInfo } from '@apidevtools/json-schema-ref-parser';
import { isMapping, type Mapping } from '../../manifest/merge.js';
import { InputError, getErrorMessage, refuse } from '../../runtime/errors.js';
import { coerceToMapping } from '../document.js';
import type { DocumentSource } from './source.js';

const MAX_FILES = 2000;
const MAX_HOPS = 32;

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
    private readonly source: DocumentSource,
  ) {}

  static async load(root: Mapping, source: DocumentSource): Promise<Description> {
    const description = new Description(root, source);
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
    const failure = this.source.findRefusal(url) ?? this.failures.get(url.replace(/#.*/s, ''));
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
    const url = this.source.url.href;
    this.makeAbsolute(this.root, url);
    const read = (info: FileInfo): Promise<object> => this.read(info.url);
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
  private async read(location: string): Promise<object> {
    const url = new URL(location, 'file:///').href;
    try {
      const refusal = this.source.findRefusal(url);
      if (refusal) refuse(refusal);
      if (++this.filesRead > MAX_FILES) refuse(`the document has more than ${MAX_FILES} files`);
      const parsed = await this.source.read(url);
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

import { isUtf8 } from 'node:buffer';
import { isMapping, type Mapping } from '../manifest/merge.js';
import { YamlFileError } from '../manifest/yaml.js';
import { InputError, refuse } from '../runtime/errors.js';
import { decodeText } from '../text/decode.js';
import { fromCurl } from './curl/curl.js';
import { COMMAND } from './curl/paste.js';
import { parseDocument, startsAsJson } from './document.js';
import type { Draft } from './draft/draft.js';
import { formatPlaceholders, decodeDraftBytes } from './draft/text.js';
import { fromHar } from './har/har.js';
import type { HarOptions } from './har/visits.js';
import { isMarkdown, listSnippets } from './markdown.js';
import { fromOpenApi, type OpenApiOptions } from './openapi/openapi.js';
import { createFileSource } from './openapi/source.js';
import { fromPostman, type PostmanOptions } from './postman/postman.js';

export type ImportOptions = HarOptions & OpenApiOptions & PostmanOptions;

const KINDS = 'a curl command, a HAR file, an OpenAPI document or a Postman collection';

function decodeFile(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  // Some recorders write a binary body into a HAR file without encoding it.
  if (/^[^{]{0,4}\{\s*"log"/.test(buffer.toString('latin1', 0, 100)) && !isUtf8(buffer))
    return decodeDraftBytes(buffer).replace(/^[^{]*/, '');
  return decodeText(bytes).replace(/\r\n?/g, '\n');
}

/** Detects JSON or OpenAPI. This check comes first, because descriptions may contain Markdown and curl commands. */
function isDocument(text: string): boolean {
  const version = text.search(/^ {0,8}["']?(?:openapi|swagger)["']? *:/m);
  // If the keys are sorted, indented code fences in descriptions come before the version.
  return startsAsJson(text) || (version !== -1 && !/^(?:```|~~~)/m.test(text.slice(0, version)));
}

/** Refuses the options that only an OpenAPI document has, which would otherwise be ignored. */
function refuseSelectors(options: ImportOptions, kind: string): void {
  const flag = (['tag', 'path', 'operation', 'param'] as const).find((one) => options[one] !== undefined);
  if (flag) refuse(`--${flag} applies to an OpenAPI document, and this is ${kind}: remove the option`);
}

function isOpenApi(document: unknown): document is Mapping {
  return isMapping(document) && ('openapi' in document || 'swagger' in document);
}

async function buildDraft(text: string, file: string, options: ImportOptions): Promise<Draft> {
  if (text.trim() === '') refuse('it is empty');
  const snippets = !isDocument(text) && isMarkdown(text) ? listSnippets(text) : [{ text, line: 1 }];
  const scripts = snippets.filter((snippet) => !isDocument(snippet.text));
  if (scripts.some((script) => COMMAND.test(script.text))) {
    refuseSelectors(options, 'a curl command');
    return fromCurl(scripts, options);
  }
  const source = snippets.find((snippet) => isDocument(snippet.text)) ?? refuse(`it is not ${KINDS}`);
  const parsed = parseDocument('\n'.repeat(source.line - 1) + source.text, file);
  if (isOpenApi(parsed)) return fromOpenApi(parsed, createFileSource(file), options);
  const document = isMapping(parsed) ? parsed : {};
  if ('log' in document) {
    refuseSelectors(options, 'a HAR file');
    return fromHar(document, options);
  }
  // Postman's API wraps a collection in an object, and the application's export does not.
  const collection = isMapping(document.collection) ? document.collection : document;
  if ('item' in collection) {
    refuseSelectors(options, 'a Postman collection');
    return fromPostman(collection, options);
  }
  if ('requests' in collection) refuse('it is a Postman collection of version 1: export it again as v2.1');
  if ('values' in document)
    refuse('it is a Postman environment: import its collection, and name this with --environment');
  refuse(`it is not ${KINDS}`);
}

/** Checks the options, and puts `file` before the message of any InputError from `build`. */
async function importAs(file: string, { url }: ImportOptions, build: () => Promise<Draft>): Promise<Draft> {
  if (url !== undefined && !/^(?:https?:\/\/[^/?#]|\$\()/.test(url))
    refuse(`--url ${url} is not an http or https URL: write one like http://localhost:8080`);
  try {
    return await build();
  } catch (error) {
    const namesFile = error instanceof YamlFileError && error.file === file;
    throw error instanceof InputError && !namesFile
      ? new InputError(`${file}: ${formatPlaceholders(error.message)}`)
      : error;
  }
}

/** Imports a file, and detects its format from its content. OpenAPI references are resolved relative to `file`. */
export function importFile(bytes: Uint8Array, file: string, options: ImportOptions): Promise<Draft> {
  return importAs(file, options, () => buildDraft(decodeFile(bytes), file, options));
}

/** Fetches and imports an OpenAPI document. The other formats can name local files, so they are never fetched. */
export async function importUrl(
  written: string,
  headers: Record<string, string>,
  options: ImportOptions,
): Promise<Draft> {
  const { DocumentFetcher } = await import('./openapi/fetch.js');
  const fetcher = new DocumentFetcher(written, headers);
  return importAs(fetcher.name, options, async () => {
    const { text, source } = await fetcher.fetchDocument();
    const document = isDocument(text) ? parseDocument(text, fetcher.name) : undefined;
    if (isOpenApi(document)) return fromOpenApi(document, source, options);
    refuse('it is not an OpenAPI document: check the URL. To import another format, save it to a file first');
  });
}

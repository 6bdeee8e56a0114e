import { isUtf8 } from 'node:buffer';
import { isMapping } from '../manifest/merge.js';
import { InputError, refuse } from '../runtime/errors.js';
import { decodeText } from '../text/decode.js';
import { fromCurl } from './curl/curl.js';
import { withoutFences } from './curl/paste.js';
import { parseDocument } from './document.js';
import type { Draft } from './draft/draft.js';
import { spelledOut, textOf } from './draft/text.js';
import { fromHar, type HarOptions } from './har/har.js';
import { fromOpenApi, type OpenApiOptions } from './openapi/openapi.js';
import { fromPostman, type PostmanOptions } from './postman/postman.js';

export type ImportOptions = HarOptions & OpenApiOptions & PostmanOptions;

const COMMAND = /(?:^|[\s|;&>(/\\"`])(?:curl(?:\.exe)?"?|Invoke-WebRequest|Invoke-RestMethod|iwr|irm)\s/i;
const KINDS = 'a curl command, a HAR file, an OpenAPI document or a Postman collection';

function textIn(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  // Some recorders write a binary body into a HAR file as it is.
  if (/^[^{]{0,4}\{\s*"log"/.test(buffer.toString('latin1', 0, 100)) && !isUtf8(buffer))
    return textOf(buffer).replace(/^[^{]*/, '');
  const text = withoutFences(decodeText(bytes, 'save it as UTF-8').replace(/\r\n?/g, '\n'));
  // A page may show JSON under a comment that names its file.
  return text.replace(/^\s*\/\/.*(?=\n\s*\{)/, '');
}

async function draftOf(text: string, file: string, options: ImportOptions): Promise<Draft> {
  // Looked for first, since a document's descriptions may hold curl commands.
  const isDocument = /^\s*\{/.test(text) || /^ {0,8}["']?(?:openapi|swagger)["']? *:/m.test(text);
  if (!isDocument) return COMMAND.test(text) ? fromCurl(text, options) : refuse(`it is not ${KINDS}`);
  const parsed = parseDocument(text, file);
  const document = isMapping(parsed) ? parsed : {};
  if ('log' in document) return fromHar(document, options);
  if ('openapi' in document || 'swagger' in document) return fromOpenApi(document, file, options);
  // Postman's API wraps a collection, and the application's export does not.
  const collection = isMapping(document.collection) ? document.collection : document;
  if ('item' in collection) return fromPostman(collection, options);
  if ('requests' in collection) refuse('it is a Postman collection of version 1: export it again as v2.1');
  if ('values' in document)
    refuse('it is a Postman environment: import its collection, and name this with --environment');
  refuse(`it is not ${KINDS}`);
}

/** Tells the kind of file by its content. An OpenAPI document's references start from `file`. */
export async function importFile(bytes: Uint8Array, file: string, options: ImportOptions): Promise<Draft> {
  const { url } = options;
  if (url !== undefined && !/^(?:https?:\/\/[^/?#]|\$\()/.test(url))
    refuse(`--url ${url} is not an http or https URL: write one like http://localhost:8080`);
  try {
    return await draftOf(textIn(bytes), file, options);
  } catch (error) {
    throw error instanceof InputError && !error.message.startsWith(`${file}:`)
      ? new InputError(`${file}: ${spelledOut(error.message)}`)
      : error;
  }
}

import { decodeText } from '../text/decode.js';
import { InputError } from '../runtime/errors.js';
import { parseJsonOrNot } from '../text/json.js';
import { isMapping } from '../manifest/merge.js';
import { parseYaml } from '../manifest/yaml.js';
import { fromCurl } from './curl.js';
import type { Draft } from './draft.js';
import { fromHar, type HarOptions } from './har.js';
import { fromOpenApi, type OpenApiOptions } from './openapi.js';

export type ImportOptions = HarOptions & OpenApiOptions;

function draftOf(text: string, file: string, options: ImportOptions): Draft {
  if (/^\s*(\$ )?curl(\.exe)?\s/.test(text)) return fromCurl(text);
  const document = parseJsonOrNot(text) ?? parseYaml(Buffer.from(text), file)[0]?.value;
  if (isMapping(document) && 'log' in document) return fromHar(document, options);
  if (isMapping(document) && ('openapi' in document || 'swagger' in document))
    return fromOpenApi(document, options);
  throw new InputError('it is not a curl command, a HAR file or an OpenAPI document');
}

/** Tells the kind of file by its content. */
export function importFile(bytes: Uint8Array, file: string, options: ImportOptions): Draft {
  try {
    const draft = draftOf(
      decodeText(bytes, 'save it as UTF-8').replace(/^(#.*\n|\s*\n)+(?=curl)/, ''),
      file,
      options,
    );
    return {
      ...draft,
      url: options.url && !draft.url.startsWith(options.url.replace(/\/$/, '')) ? options.url : draft.url,
    };
  } catch (error) {
    throw error instanceof InputError && !error.message.startsWith(file)
      ? new InputError(`${file}: ${error.message}`)
      : error;
  }
}

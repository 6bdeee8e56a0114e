import { isMapping, type Mapping } from '../../manifest/merge.js';
import { tryParseJson } from '../../text/json.js';
import { coerceToMapping, coerceToString } from '../document.js';
import type { DraftBody, DraftPart } from '../draft/request.js';
import { BodyValue } from './body-value.js';
import type { RequestContext } from './context.js';
import { findRequestMedia, isFile, type RequestMedia } from './media.js';
import { readSchema } from './schema.js';
import { serializeParameterPairs, getParameterStyle } from './styles.js';

interface TypedBody {
  type: string;
  body: DraftBody;
}

function notePlaceholderFile({ operation, inputs }: RequestContext): void {
  inputs.notes.push(`${operation.label} uploads a placeholder file: replace it with a real file.`);
}

function buildParts(
  [name, value]: [string, unknown],
  schema: Mapping,
  encoding: Mapping,
  context: RequestContext,
): DraftPart[] {
  const stated = coerceToString(encoding.contentType ?? schema.contentMediaType)
    .split(',')[0]
    ?.trim();
  const contentType = stated && !stated.includes('*') ? stated : undefined;
  const isUpload = isFile(schema);
  if (isUpload) notePlaceholderFile(context);
  return (contentType?.includes('json') ? [value] : [value].flat()).map((item) => {
    const text = coerceToString(item);
    if (isUpload)
      return { name, text, filename: name, contentType: contentType ?? 'application/octet-stream' };
    const isJson = typeof item === 'object' && item !== null;
    return { name, text, contentType: contentType ?? (isJson ? 'application/json' : undefined) };
  });
}

/** Returns the JSON text for an example. The example may already be JSON text instead of a value. */
function toJsonText(value: unknown, isText: boolean): string {
  if (typeof value !== 'string') return JSON.stringify(value ?? {});
  const isWritten = isText
    ? typeof tryParseJson(value) === 'string'
    : /^\s*[{[]/.test(value) || tryParseJson(value) !== undefined;
  return isWritten ? value.trim() : JSON.stringify(value);
}

function buildContent({ type, media }: RequestMedia, context: RequestContext): DraftBody {
  const { api, sampler, inputs } = context;
  const schema = readSchema(api, media.schema);
  const value = new BodyValue(api, sampler, inputs).build(media);
  const getEncoding = (name: string): Mapping => coerceToMapping(coerceToMapping(media.encoding)[name]);
  if (/^[^;]*xml/i.test(type)) return { text: sampler.toXml(media, value) };
  if (/json/i.test(type)) return { text: toJsonText(value, schema.type === 'string') };
  if (/urlencoded/i.test(type) && isMapping(value))
    return {
      text: Object.entries(value)
        .flatMap(([name, item]) =>
          serializeParameterPairs(name, item, getParameterStyle(getEncoding(name), 'form', false)),
        )
        .join('&'),
    };
  if (/^multipart\//i.test(type))
    return {
      parts: Object.entries(coerceToMapping(value)).flatMap((field) =>
        buildParts(field, readSchema(api, schema.properties[field[0]]), getEncoding(field[0]), context),
      ),
    };
  if (isFile(schema) || value === null) notePlaceholderFile(context);
  return { text: coerceToString(value ?? 'string') };
}

export function buildOpenApiBody(context: RequestContext): TypedBody | undefined {
  const request = findRequestMedia(context.api, context.operation);
  return request && { type: request.type, body: buildContent(request, context) };
}

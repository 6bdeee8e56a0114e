import { isMapping, type Mapping } from '../../manifest/merge.js';
import { tryParseJson } from '../../text/json.js';
import { coerceToList, coerceToMapping, coerceToMappings, coerceToString } from '../document.js';
import { FORM, MULTIPART, type DraftBody, type DraftPart } from '../draft/request.js';
import type { OpenApiOperation } from './operation.js';
import { serializeParameterPairs, getParameterStyle } from './styles.js';

interface TypedBody {
  type: string;
  body: DraftBody;
}

/** The media types in order of preference. */
const PREFERRED = [
  /^application\/json/i,
  /json/i,
  /urlencoded/i,
  /^multipart\/form-data/i,
  /xml/i,
  /^text\//i,
  /^/,
];

function chooseMediaType(types: readonly string[]): string | undefined {
  return PREFERRED.map((kind) => types.find((type) => kind.test(type))).find((type) => type !== undefined);
}

function isFile(schema: Mapping): boolean {
  if (isMapping(schema.items)) return isFile(schema.items);
  return (
    schema.format === 'binary' ||
    schema.type === 'file' ||
    (schema.contentMediaType !== undefined && !schema.contentEncoding)
  );
}

function getPropertySchema(schema: Mapping, name: string): Mapping {
  const inMembers = coerceToMappings(schema.allOf).map((member) => getPropertySchema(member, name));
  return Object.assign({}, ...inMembers, coerceToMapping(schema.properties)[name]) as Mapping;
}

function notePlaceholderFile({ label, notes }: OpenApiOperation): void {
  notes.add(`${label} uploads a placeholder file: replace it with a real file.`);
}

function buildParts(
  [name, value]: [string, unknown],
  schema: Mapping,
  encoding: Mapping,
  operation: OpenApiOperation,
): DraftPart[] {
  const stated = coerceToString(encoding.contentType ?? schema.contentMediaType)
    .split(',')[0]
    ?.trim();
  const contentType = stated && !stated.includes('*') ? stated : undefined;
  const isUpload = isFile(schema);
  if (isUpload) notePlaceholderFile(operation);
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

function buildContent(type: string, media: Mapping, operation: OpenApiOperation): DraftBody {
  const { sampler, api } = operation;
  if (/^[^;]*xml/i.test(type)) return { text: coerceToString(sampler.sampleValue(media, 'xml')) };
  const value = sampler.sampleValue(media);
  const getEncoding = (name: string): Mapping => coerceToMapping(coerceToMapping(media.encoding)[name]);
  if (/json/i.test(type))
    return {
      text: toJsonText(value, typeof value === 'string' && api.follow(media.schema).type === 'string'),
    };
  if (/urlencoded/i.test(type) && isMapping(value))
    return {
      text: Object.entries(value)
        .flatMap(([name, item]) =>
          serializeParameterPairs(name, item, getParameterStyle(getEncoding(name), 'form', false)),
        )
        .join('&'),
    };
  const schema = sampler.unfold(media.schema);
  if (/^multipart\//i.test(type))
    return {
      parts: Object.entries(coerceToMapping(value)).flatMap((field) =>
        buildParts(field, getPropertySchema(schema, field[0]), getEncoding(field[0]), operation),
      ),
    };
  if (isFile(schema) || value === null) notePlaceholderFile(operation);
  return { text: coerceToString(value ?? 'string') };
}

function toConcreteType(type: string, schema: Mapping): string {
  if (!type.includes('*')) return type;
  if (type.startsWith('text/')) return 'text/plain';
  return /^(?:\*|application)\//.test(type) && !isFile(schema)
    ? 'application/json'
    : 'application/octet-stream';
}

function buildSwaggerBody(operation: OpenApiOperation): TypedBody | undefined {
  const { api, sampler, definition, parameters } = operation;
  const consumes = coerceToList(definition.consumes ?? api.root.consumes).map(coerceToString);
  const inBody = parameters.find((parameter) => parameter.in === 'body');
  if (inBody) {
    const type = toConcreteType(chooseMediaType(consumes) ?? '*/*', api.follow(inBody.schema));
    return { type, body: buildContent(type, inBody, operation) };
  }
  const fields = parameters.filter((parameter) => parameter.in === 'formData');
  if (fields.length === 0) return undefined;
  const isMultipart =
    fields.some(isFile) ||
    chooseMediaType(consumes.filter((type) => type.includes('form')))?.startsWith(MULTIPART);
  if (isMultipart) {
    const parts = fields.flatMap((field) =>
      buildParts([coerceToString(field.name), sampler.sampleValue(field)], field, {}, operation),
    );
    return { type: MULTIPART, body: { parts } };
  }
  const pairs = fields.flatMap((field) =>
    serializeParameterPairs(
      coerceToString(field.name),
      sampler.sampleValue(field),
      getParameterStyle(field, 'form', true),
    ),
  );
  return { type: FORM, body: { text: pairs.join('&') } };
}

export function buildOpenApiBody(operation: OpenApiOperation): TypedBody | undefined {
  const { api, definition, method } = operation;
  if (api.isSwagger) return buildSwaggerBody(operation);
  const { content, required } = api.follow(definition.requestBody);
  const written = chooseMediaType(Object.keys(coerceToMapping(content)));
  if (written === undefined || ((method === 'GET' || method === 'HEAD') && required !== true))
    return undefined;
  const media = api.follow(coerceToMapping(content)[written]);
  const type = written.includes('*') ? toConcreteType(written, api.follow(media.schema)) : written;
  return { type, body: buildContent(type, media, operation) };
}

import { isMapping, type Mapping } from '../../manifest/merge.js';
import { parseJsonOrNot } from '../../text/json.js';
import { itemsOf, mappingOf, mappingsOf, stringOf } from '../document.js';
import { FORM, MULTIPART, type Body, type Part } from '../draft/request.js';
import type { Operation } from './operation.js';
import { pairsOf, styleOf } from './styles.js';

interface TypedBody {
  type: string;
  body: Body;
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
  const inMembers = mappingsOf(schema.allOf).map((member) => getPropertySchema(member, name));
  return Object.assign({}, ...inMembers, mappingOf(schema.properties)[name]) as Mapping;
}

function notePlaceholderFile({ label, notes }: Operation): void {
  notes.add(`${label} uploads a placeholder file: replace it with a real file.`);
}

function buildParts(
  [name, value]: [string, unknown],
  schema: Mapping,
  encoding: Mapping,
  operation: Operation,
): Part[] {
  const stated = stringOf(encoding.contentType ?? schema.contentMediaType)
    .split(',')[0]
    ?.trim();
  const contentType = stated && !stated.includes('*') ? stated : undefined;
  const isUpload = isFile(schema);
  if (isUpload) notePlaceholderFile(operation);
  return (contentType?.includes('json') ? [value] : [value].flat()).map((item) => {
    const text = stringOf(item);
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
    ? typeof parseJsonOrNot(value) === 'string'
    : /^\s*[{[]/.test(value) || parseJsonOrNot(value) !== undefined;
  return isWritten ? value.trim() : JSON.stringify(value);
}

function buildContent(type: string, media: Mapping, operation: Operation): Body {
  const { sampler, api } = operation;
  if (/^[^;]*xml/i.test(type)) return { text: stringOf(sampler.valueOf(media, 'xml')) };
  const value = sampler.valueOf(media);
  const getEncoding = (name: string): Mapping => mappingOf(mappingOf(media.encoding)[name]);
  if (/json/i.test(type))
    return {
      text: toJsonText(value, typeof value === 'string' && api.follow(media.schema).type === 'string'),
    };
  if (/urlencoded/i.test(type) && isMapping(value))
    return {
      text: Object.entries(value)
        .flatMap(([name, item]) => pairsOf(name, item, styleOf(getEncoding(name), 'form', false)))
        .join('&'),
    };
  const schema = sampler.unfold(media.schema);
  if (/^multipart\//i.test(type))
    return {
      parts: Object.entries(mappingOf(value)).flatMap((field) =>
        buildParts(field, getPropertySchema(schema, field[0]), getEncoding(field[0]), operation),
      ),
    };
  if (isFile(schema) || value === null) notePlaceholderFile(operation);
  return { text: stringOf(value ?? 'string') };
}

function toConcreteType(type: string, schema: Mapping): string {
  if (!type.includes('*')) return type;
  if (type.startsWith('text/')) return 'text/plain';
  return /^(?:\*|application)\//.test(type) && !isFile(schema)
    ? 'application/json'
    : 'application/octet-stream';
}

function buildSwaggerBody(operation: Operation): TypedBody | undefined {
  const { api, sampler, definition, parameters } = operation;
  const consumes = itemsOf(definition.consumes ?? api.root.consumes).map(stringOf);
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
      buildParts([stringOf(field.name), sampler.valueOf(field)], field, {}, operation),
    );
    return { type: MULTIPART, body: { parts } };
  }
  const pairs = fields.flatMap((field) =>
    pairsOf(stringOf(field.name), sampler.valueOf(field), styleOf(field, 'form', true)),
  );
  return { type: FORM, body: { text: pairs.join('&') } };
}

export function bodyOf(operation: Operation): TypedBody | undefined {
  const { api, definition, method } = operation;
  if (api.isSwagger) return buildSwaggerBody(operation);
  const { content, required } = api.follow(definition.requestBody);
  const written = chooseMediaType(Object.keys(mappingOf(content)));
  if (written === undefined || ((method === 'GET' || method === 'HEAD') && required !== true))
    return undefined;
  const media = api.follow(mappingOf(content)[written]);
  const type = written.includes('*') ? toConcreteType(written, api.follow(media.schema)) : written;
  return { type, body: buildContent(type, media, operation) };
}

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

/** Of several media types, the first kind here is taken. */
const PREFERRED = [
  /^application\/json/i,
  /json/i,
  /urlencoded/i,
  /^multipart\/form-data/i,
  /xml/i,
  /^text\//i,
  /^/,
];

function preferred(types: readonly string[]): string | undefined {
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

function propertyOf(schema: Mapping, name: string): Mapping {
  const inMembers = mappingsOf(schema.allOf).map((member) => propertyOf(member, name));
  return Object.assign({}, ...inMembers, mappingOf(schema.properties)[name]) as Mapping;
}

function noteMadeUp({ label, notes }: Operation): void {
  notes.add(`${label} uploads a made-up file: give it a real one.`);
}

function partsOf(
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
  if (isUpload) noteMadeUp(operation);
  return (contentType?.includes('json') ? [value] : [value].flat()).map((item) => {
    const text = stringOf(item);
    if (isUpload)
      return { name, text, filename: name, contentType: contentType ?? 'application/octet-stream' };
    const isJson = typeof item === 'object' && item !== null;
    return { name, text, contentType: contentType ?? (isJson ? 'application/json' : undefined) };
  });
}

/** An example may be the JSON's text rather than its value. */
function jsonText(value: unknown, isText: boolean): string {
  if (typeof value !== 'string') return JSON.stringify(value ?? {});
  const isWritten = isText
    ? typeof parseJsonOrNot(value) === 'string'
    : /^\s*[{[]/.test(value) || parseJsonOrNot(value) !== undefined;
  return isWritten ? value.trim() : JSON.stringify(value);
}

function contentOf(type: string, media: Mapping, operation: Operation): Body {
  const { sampler, api } = operation;
  if (/^[^;]*xml/i.test(type)) return { text: stringOf(sampler.valueOf(media, 'xml')) };
  const value = sampler.valueOf(media);
  const encodingOf = (name: string): Mapping => mappingOf(mappingOf(media.encoding)[name]);
  if (/json/i.test(type))
    return { text: jsonText(value, typeof value === 'string' && api.follow(media.schema).type === 'string') };
  if (/urlencoded/i.test(type) && isMapping(value))
    return {
      text: Object.entries(value)
        .flatMap(([name, item]) => pairsOf(name, item, styleOf(encodingOf(name), 'form', false)))
        .join('&'),
    };
  const schema = sampler.unfold(media.schema);
  if (/^multipart\//i.test(type))
    return {
      parts: Object.entries(mappingOf(value)).flatMap((field) =>
        partsOf(field, propertyOf(schema, field[0]), encodingOf(field[0]), operation),
      ),
    };
  if (isFile(schema) || value === null) noteMadeUp(operation);
  return { text: stringOf(value ?? 'string') };
}

function concrete(type: string, schema: Mapping): string {
  if (!type.includes('*')) return type;
  if (type.startsWith('text/')) return 'text/plain';
  return /^(?:\*|application)\//.test(type) && !isFile(schema)
    ? 'application/json'
    : 'application/octet-stream';
}

function swaggerBody(operation: Operation): TypedBody | undefined {
  const { api, sampler, definition, parameters } = operation;
  const consumes = itemsOf(definition.consumes ?? api.root.consumes).map(stringOf);
  const inBody = parameters.find((parameter) => parameter.in === 'body');
  if (inBody) {
    const type = concrete(preferred(consumes) ?? '*/*', api.follow(inBody.schema));
    return { type, body: contentOf(type, inBody, operation) };
  }
  const fields = parameters.filter((parameter) => parameter.in === 'formData');
  if (fields.length === 0) return undefined;
  const isMultipart =
    fields.some(isFile) || preferred(consumes.filter((type) => type.includes('form')))?.startsWith(MULTIPART);
  if (isMultipart) {
    const parts = fields.flatMap((field) =>
      partsOf([stringOf(field.name), sampler.valueOf(field)], field, {}, operation),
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
  if (api.isSwagger) return swaggerBody(operation);
  const { content, required } = api.follow(definition.requestBody);
  const written = preferred(Object.keys(mappingOf(content)));
  if (written === undefined || ((method === 'GET' || method === 'HEAD') && required !== true))
    return undefined;
  const media = api.follow(mappingOf(content)[written]);
  const type = written.includes('*') ? concrete(written, api.follow(media.schema)) : written;
  return { type, body: contentOf(type, media, operation) };
}

import { isMapping, type Mapping } from '../../manifest/merge.js';
import { ignoreInputError } from '../../runtime/errors.js';
import { coerceToList, coerceToMapping, coerceToString } from '../document.js';
import { FORM, MULTIPART } from '../draft/request.js';
import type { Description } from './description.js';
import { listParameters, type ApiOperation } from './operation.js';
import { inferSchema, readSchema, type Schema } from './schema.js';
import { getParameterStyle } from './styles.js';

/** The media type that a request uses, and its description in the form of OpenAPI 3. */
export interface RequestMedia {
  type: string;
  media: Mapping;
}

/** The media types in order of preference. */
const PREFERRED = [
  /^application\/json(?:;|$)/i,
  /merge-patch/i,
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

export function isFile(schema: Mapping): boolean {
  if (isMapping(schema.items)) return isFile(schema.items);
  return (
    schema.format === 'binary' ||
    schema.type === 'file' ||
    (schema.contentMediaType !== undefined && !schema.contentEncoding)
  );
}

function toConcreteType(type: string, schema: Mapping): string {
  if (!type.includes('*')) return type;
  if (type.startsWith('text/')) return 'text/plain';
  return /^(?:\*|application)\//.test(type) && !isFile(schema)
    ? 'application/json'
    : 'application/octet-stream';
}

/** Returns whether a body is optional, and belongs to a method that usually has none. */
function isOptionalExtra({ method }: ApiOperation, required: unknown): boolean {
  return ['GET', 'HEAD', 'DELETE'].includes(method) && required !== true;
}

function findSwaggerMedia(api: Description, operation: ApiOperation): RequestMedia | undefined {
  const parameters = listParameters(api, operation);
  const consumes = coerceToList(operation.definition.consumes ?? api.root.consumes).map(coerceToString);
  const inBody = parameters.find((parameter) => parameter.in === 'body');
  if (inBody && !isOptionalExtra(operation, inBody.required))
    return {
      type: toConcreteType(chooseMediaType(consumes) ?? '*/*', api.follow(inBody.schema)),
      media: inBody,
    };
  const fields = parameters.filter((parameter) => parameter.in === 'formData');
  if (fields.length === 0) return undefined;
  const isMultipart =
    fields.some(isFile) ||
    chooseMediaType(consumes.filter((type) => type.includes('form')))?.startsWith(MULTIPART);
  const byName = (describe: (field: Mapping) => unknown): Mapping =>
    Object.fromEntries(fields.map((field) => [coerceToString(field.name), describe(field)]));
  const required = fields.filter((field) => field.required === true).map(({ name }) => name);
  return {
    type: isMultipart ? MULTIPART : FORM,
    media: {
      schema: { type: 'object', properties: byName((field) => field), required },
      encoding: byName((field) => getParameterStyle(field, 'form', true)),
    },
  };
}

/** Returns the body that an operation takes, if any. Throws an InputError for a broken reference. */
export function findRequestMedia(api: Description, operation: ApiOperation): RequestMedia | undefined {
  if (api.isSwagger) return findSwaggerMedia(api, operation);
  const { content, required } = api.follow(operation.definition.requestBody);
  const written = chooseMediaType(Object.keys(coerceToMapping(content)));
  if (written === undefined || isOptionalExtra(operation, required)) return undefined;
  const media = api.follow(coerceToMapping(content)[written]);
  return { type: written.includes('*') ? toConcreteType(written, api.follow(media.schema)) : written, media };
}

/** Returns the schema of an operation's body. It is empty if the document does not describe one. */
export function readRequestSchema(api: Description, operation: ApiOperation): Schema {
  const { schema, example } = ignoreInputError(() => findRequestMedia(api, operation))?.media ?? {};
  return readSchema(api, schema ?? (example && inferSchema(example)));
}

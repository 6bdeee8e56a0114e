import type { Mapping } from '../../manifest/merge.js';
import { ignoreInputError, refuse } from '../../runtime/errors.js';
import { coerceToList, coerceToMapping, coerceToString } from '../document.js';
import type { Notes } from '../draft/notes.js';
import type { Description } from './description.js';
import { parsePath, type Segment } from './path.js';
import { inferSchema, readSchema, type Schema } from './schema.js';

const METHODS = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options', 'trace'];
const PLACES = ['path', 'query', 'header', 'cookie', 'body', 'formData'];

/** One method of one path. */
export interface ApiOperation {
  /** The method, in uppercase. */
  method: string;
  /** The path, with its `{parameters}`. */
  template: string;
  segments: Segment[];
  /** The method and the path, such as `GET /pets/{id}`. */
  label: string;
  /** The `operationId`, or an empty string. */
  id: string;
  tags: string[];
  definition: Mapping;
  /** The path item that contains the operation. */
  item: Mapping;
}

/** Returns the operations in the order of their paths. Those with a broken reference are recorded as omitted. */
export function listOperations(api: Description, notes: Notes): ApiOperation[] {
  return Object.entries(api.follow(api.root.paths)).flatMap(([written, reference]) => {
    if (written.startsWith('x-')) return [];
    const template = written.replace(/^\/?/, '/');
    const segments = parsePath(template);
    const item = notes.attempt(template, () => api.follow(reference)) ?? {};
    return METHODS.filter((key) => key in item).flatMap((key) => {
      const method = key.toUpperCase();
      const label = `${method} ${template}`;
      const definition = notes.attempt(label, () => api.follow(item[key]));
      if (!definition) return [];
      const id = coerceToString(definition.operationId);
      const tags = [...new Set([definition.tags ?? []].flat().map(coerceToString))];
      return { method, template, segments, label, id, tags, definition, item };
    });
  });
}

/** Returns the parameters. An operation's parameter replaces a path parameter with the same name and location. */
export function listParameters(api: Description, { item, definition }: ApiOperation): Mapping[] {
  const all = [...coerceToList(item.parameters), ...coerceToList(definition.parameters)].map((one) =>
    api.follow(one),
  );
  const lost = all.find((one) => one.required === true && !PLACES.includes(coerceToString(one.in)));
  if (lost)
    refuse(
      `its parameter ${coerceToString(lost.name)} is "in: ${coerceToString(lost.in)}"; write path, query, header or cookie`,
    );
  return [...new Map(all.map((one) => [JSON.stringify([one.in, one.name]), one])).values()];
}

export function hasStatus({ definition }: ApiOperation, status: number): boolean {
  return status in coerceToMapping(definition.responses);
}

/** Returns the responses that mean success. */
export function listSuccesses(api: Description, { definition }: ApiOperation): Mapping[] {
  return Object.entries(coerceToMapping(definition.responses))
    .filter(([status], _i, all) => status.startsWith('2') || (status === 'default' && all.length === 1))
    .map(([, response]) => ignoreInputError(() => api.follow(response)) ?? {});
}

/** Returns the schema of a successful JSON response. It is empty if the document does not describe one. */
export function readResponseSchema(api: Description, operation: ApiOperation): Schema {
  const schemas = listSuccesses(api, operation).flatMap((response) => {
    const [, content] =
      Object.entries(coerceToMapping(response.content)).find(([type]) => /json|\*/i.test(type)) ?? [];
    const { schema, example, examples } = api.isSwagger ? response : coerceToMapping(content);
    const [first] = Object.values(coerceToMapping(examples));
    const shown = example ?? (api.isSwagger ? first : coerceToMapping(first).value);
    return [schema, shown && inferSchema(shown)].map((one) => readSchema(api, one));
  });
  const isDetailed = ({ items, properties }: Schema): boolean =>
    items !== undefined || Object.keys(properties).length > 0;
  return schemas.find(isDetailed) ?? schemas[0] ?? readSchema(api, {});
}

export function returnsOnlyEvents(api: Description, operation: ApiOperation): boolean {
  const types = listSuccesses(api, operation).flatMap(({ content }) => Object.keys(coerceToMapping(content)));
  return types.length > 0 && types.every((type) => type.startsWith('text/event-stream'));
}

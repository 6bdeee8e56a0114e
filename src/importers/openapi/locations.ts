import type { CaptureSpec } from '../../api/fields/capture.js';
import { formatJsonPath } from '../draft/captures.js';
import type { Description } from './description.js';
import { readResponseSchema, type ApiOperation } from './operation.js';
import type { Resource } from './resources.js';
import { findList, findProperty, listProperties, readSchema, type Property } from './schema.js';
import { isIdName, listWordsAfter } from './words.js';

/* This file says where a response has the ID of a record. */

/** An ID is picked from this many items at the start of a list. */
const LISTED_ITEMS = 100;

const LOCATION_SEGMENTS = "response.headers.location.split('?')[0].split('/').filter(part, part != '')";
export const FROM_LOCATION: CaptureSpec = { expression: LOCATION_SEGMENTS, pick: 'last' };
export const FROM_ID_OR_LOCATION: CaptureSpec = {
  expression: `has(response.json) && has(response.json.id) ? [response.json.id] : ${LOCATION_SEGMENTS}`,
  pick: 'last',
};

/** Returns whether a parameter such as `id`, `petId` or `pet` stands for the main ID of a record. */
export function meansId({ noun }: Resource, parameter: string): boolean {
  return isIdName(parameter) || listWordsAfter(noun, parameter).length === 0;
}

export function findId(
  properties: readonly Property[],
  resource: Resource,
  parameter: string,
): Property | undefined {
  const names = meansId(resource, parameter) ? ['id', 'uuid'] : [];
  return names.flatMap((name) => findProperty(properties, resource.noun, name) ?? [])[0];
}

/**
 * Returns a JSONPath for the values of `parameter` in a list. With `mayGuess`, items that the document does not describe
 * are assumed to have an `id`.
 */
export function locateInList(
  api: Description,
  operation: ApiOperation,
  resource: Resource,
  { parameter, mayGuess }: { parameter: string; mayGuess: boolean },
): string | undefined {
  const { noun } = resource;
  const response = readResponseSchema(api, operation);
  const list = findList(api, response, noun);
  const item = readSchema(api, list?.schema.items);
  const [start, slice] = [formatJsonPath(list?.keys ?? []), `[:${LISTED_ITEMS}]`];
  if (item.type === 'string' || item.type === 'integer') return start + slice;
  const properties = listProperties(api, item, noun);
  const property = findProperty(properties, noun, parameter) ?? findId(properties, resource, parameter);
  if (property) {
    const inner = formatJsonPath(property.keys).slice(1);
    return `${start}${property.schema.nullable ? `[?@${inner} != null]` : slice}${inner}`;
  }
  const isUndescribed = properties.length === 0 && (list !== undefined || response.type === undefined);
  return mayGuess && isUndescribed && meansId(resource, parameter) ? `${start}${slice}.id` : undefined;
}

import { isMapping, type Mapping } from '../../manifest/merge.js';
import { ignoreInputError } from '../../runtime/errors.js';
import { splitNameIntoWords } from '../../text/credentials.js';
import { coerceToList, coerceToMapping, coerceToString } from '../document.js';
import type { Description } from './description.js';
import { isEnvelopeName, listWordsAfter, toStem } from './words.js';

/* This file finds properties and lists in the schemas of requests and responses. */

export const MAX_ENVELOPES = 3;
const LIST_NAME = /^(?:items|data|results?|records|rows|content|values?|list|entries|elements)$/i;

/** One level of a schema, with its references resolved and its members merged. */
export interface Schema extends Mapping {
  type: string | undefined;
  properties: Mapping;
  required: string[];
  nullable: boolean;
}

/** A property, and the keys that lead to it from the root of a body. */
export interface Property {
  keys: string[];
  schema: Schema;
  isRequired: boolean;
}

/** Merges a schema with its `allOf` and its first alternative. A broken reference counts as an empty schema. */
export function readSchema(api: Description, reference: unknown): Schema {
  const members: Mapping[] = [];
  const pending = new Set([reference]);
  let nullable = false;
  for (const one of pending) {
    const member = ignoreInputError(() => api.follow(one)) ?? {};
    const choices = coerceToList(member.oneOf ?? member.anyOf);
    const others = choices.filter((choice) => coerceToMapping(choice).type !== 'null');
    nullable ||= member.nullable === true || others.length < choices.length;
    members.push(member);
    for (const next of [...coerceToList(member.allOf), ...others.slice(0, 1)]) pending.add(next);
  }
  const merged = Object.assign({}, ...members.toReversed()) as Mapping;
  const types = [merged.type ?? (merged.items ? 'array' : [])].flat().map(coerceToString);
  return {
    ...merged,
    type: types.find((type) => type !== 'null'),
    properties: Object.fromEntries(members.flatMap((one) => Object.entries(coerceToMapping(one.properties)))),
    required: members.flatMap(({ required }) => coerceToList(required).map(coerceToString)),
    nullable: nullable || types.includes('null'),
  };
}

/** Returns a schema with the structure of `example`, for a body that has an example but no schema. */
export function inferSchema(example: unknown): Mapping {
  if (Array.isArray(example)) return { type: 'array', items: inferSchema(example[0]) };
  if (!isMapping(example)) return { type: typeof example };
  const properties = Object.entries(example).map(([name, value]) => [name, inferSchema(value)] as const);
  return { type: 'object', properties: Object.fromEntries(properties) };
}

/** Returns the names of the properties that wrap the record in a body about `noun`. */
export function listEnvelopes({ properties, required }: Schema, noun: readonly string[]): string[] {
  const names = Object.keys(properties);
  // An object with an ID is the record itself, and its `data` or `item` describes something else.
  if (names.some((name) => /^_?(?:uu)?id$/i.test(name))) return names.filter((name) => name === 'attributes');
  const isAlone = (name: string): boolean => required.every((other) => other === name);
  return names.filter(
    (name) => isEnvelopeName(name, noun) && (isAlone(name) || !/^(?:item|resource)$/i.test(name)),
  );
}

/**
 * Returns the properties of the record in a body about `noun`, including those inside envelopes. Other nested objects
 * are not searched, because they describe other records.
 */
export function listProperties(
  api: Description,
  schema: Schema,
  noun: readonly string[],
  keys: readonly string[] = [],
): Property[] {
  const own = Object.entries(schema.properties).map(([name, property]) => ({
    keys: [...keys, name],
    schema: readSchema(api, property),
    isRequired: schema.required.includes(name),
  }));
  const envelopes = keys.length < MAX_ENVELOPES ? listEnvelopes(schema, noun) : [];
  const wrapped = own
    .filter((property) => envelopes.includes(getPropertyName(property)))
    .flatMap((envelope) => listProperties(api, envelope.schema, noun, envelope.keys));
  // A `name` or a `code` beside an envelope may describe the response, so the wrapped properties come first.
  return [...wrapped, ...own.filter(({ schema: one }) => isScalar(one))];
}

/**
 * Returns whether a body has a list of `noun` records and is not one itself. `POST /cart/items` may return the cart,
 * whose ID is not that of the new item.
 */
export function describesParent(api: Description, { properties }: Schema, noun: readonly string[]): boolean {
  return Object.entries(properties).some(([name, property]) => {
    if (toStem(splitNameIntoWords(name)) !== toStem(noun)) return false;
    const item = readSchema(api, readSchema(api, property).items);
    return 'id' in item.properties && !(name in item.properties);
  });
}

export function getPropertyName({ keys }: Pick<Property, 'keys'>): string {
  return keys.at(-1) ?? '';
}

export function isScalar({ type, properties }: Schema): boolean {
  return type !== 'array' && type !== 'object' && Object.keys(properties).length === 0;
}

/** Returns the property that a parameter stands for. For a pet, `petId` is `pet_id`, or else `id`. */
export function findProperty(
  properties: readonly Property[],
  noun: readonly string[],
  parameter: string,
): Property | undefined {
  const normalize = (name: string): string => splitNameIntoWords(name).join('');
  const shorten = (name: string): string => listWordsAfter(noun, name).join('');
  const alternatives = splitNameIntoWords(parameter).join(' ').split(' or ');
  for (const wanted of alternatives)
    for (const toKey of [normalize, shorten]) {
      const found = properties.find((property) => toKey(getPropertyName(property)) === toKey(wanted));
      if (found) return found;
    }
  return undefined;
}

/** Returns the list in a response, which is the response itself, or an array in an envelope. */
export function findList(
  api: Description,
  schema: Schema,
  noun: readonly string[],
  keys: string[] = [],
): Omit<Property, 'isRequired'> | undefined {
  if (schema.type === 'array') return { keys, schema };
  if (keys.length >= MAX_ENVELOPES) return undefined;
  const names = Object.keys(schema.properties);
  const arrays = names.filter((name) => readSchema(api, schema.properties[name]).type === 'array');
  const candidates = [
    ...names.filter((name) => LIST_NAME.test(name) || name === '_embedded' || isEnvelopeName(name, noun)),
    ...(arrays.length === 1 && !names.includes('id') ? arrays : []),
  ];
  for (const name of new Set(candidates)) {
    const list = findList(api, readSchema(api, schema.properties[name]), noun, [...keys, name]);
    if (list) return list;
  }
  return undefined;
}

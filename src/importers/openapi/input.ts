import { splitNameIntoWords } from '../../text/credentials.js';
import type { ApiOperation } from './operation.js';
import { findSegment } from './path.js';
import { resolveLookup, type Resource, type Resources } from './resources.js';
import type { Schema } from './schema.js';
import { isFreshIdName, isIdName, isRole, toSingular } from './words.js';

/* This file decides whether an input of a request refers to a record, and to which kind. */

const KEY_WORD = /^(?:name|slug|key|code|number)$/;

/** A parameter, or a scalar property of a body. */
export interface Input {
  /** The `in` of a parameter, `record` for a property of the body's main record, or `nested` for any other property. */
  place: string;
  name: string;
  schema: Schema;
  /** The example or default that the document gives. */
  given?: unknown;
  isOptional?: boolean;
  /** Whether the input is an item of the list that `name` names. */
  isInList?: boolean;
}

/** A resource that an input may refer to. */
export interface Candidate {
  resource: Resource;
  /** The name of the record's property that the input stands for. */
  parameter: string;
  /** Whether the input is certain to address a record of the resource, because of its place in the path. */
  isCertain: boolean;
}

export function isInBody({ place }: Input): boolean {
  return place === 'record' || place === 'nested';
}

/** Returns whether any value that the schema allows is likely to work. */
export function isPlain({ schema }: Input): boolean {
  const { enum: choices, const: constant, type, format } = schema;
  return (
    (choices ?? constant) !== undefined || type === 'boolean' || format === 'date' || format === 'date-time'
  );
}

/** Returns whether an input holds a value that only the server can have issued. */
export function isId(input: Input): boolean {
  const { name, schema } = input;
  if (isFreshIdName(name) || isPlain(input)) return false;
  const isCursor = /\b(?:cursor|(?:page|next|continuation) token)$/.test(splitNameIntoWords(name).join(' '));
  return isIdName(name) || isCursor || (schema.format === 'uuid' && !KEY_WORD.test(name));
}

/** Returns the resources for an integer such as `author`, which is an ID only if authors have integer IDs. */
function listNumbered(
  resources: Resources,
  operation: ApiOperation,
  { name, schema, isInList }: Input,
): Resource[] {
  if (schema.type !== 'integer') return [];
  const words = splitNameIntoWords(name).map((word) => (isInList ? toSingular(word) : word));
  // A plural outside a list, such as `pages`, is a count.
  const isNamed = ({ noun }: Resource): boolean => noun.join() === words.join() || isRole(words.join());
  return resources.listNamed(words, operation).filter((one) => isNamed(one) && resources.hasIntegerId(one));
}

/** Returns the resources that an input may refer to, the most likely first. */
export function listCandidates(resources: Resources, operation: ApiOperation, input: Input): Candidate[] {
  const { place, name, schema } = input;
  if (isPlain(input)) return [];
  const words = splitNameIntoWords(name);
  const hasSuffix = isIdName(name) || KEY_WORD.test(words.at(-1) ?? '');
  const isBare = place === 'path' || schema.format === 'uuid';
  const named =
    hasSuffix || isBare
      ? resources.listNamed(hasSuffix ? words.slice(0, -1) : words, operation)
      : listNumbered(resources, operation, input);
  const at = place === 'path' ? findSegment(operation.segments, name) : -1;
  const prefix = operation.segments.slice(0, Math.max(0, at));
  const addressed = at === -1 ? undefined : resources.findAt(prefix);
  // `/ui/pets/{id}` is probably another view of `/pets/{id}`.
  const isView = resources.getEffect(operation) === 'read' && prefix.every(({ text }) => text !== '{}');
  const resembled = addressed && isView ? resources.listNamed(addressed.noun, operation) : [];
  return [...new Set([addressed ?? [], named, resembled].flat())].map((resource) => ({
    resource,
    // A number refers to the ID, even if paths address the record by another property.
    parameter: hasSuffix || isBare ? resolveLookup(resource, name) : 'id',
    isCertain: resource === addressed,
  }));
}

import type { Mapping } from '../../manifest/merge.js';
import type { Description } from './description.js';
import type { Input } from './input.js';
import type { Inputs } from './inputs.js';
import { isFile } from './media.js';
import { isScalar, listEnvelopes, readSchema, type Schema } from './schema.js';
import { isOwnName, needsUniqueValue } from './unique.js';
import { isFreeTextName } from './words.js';

/* This file decides which optional properties a body has. */

function hasExample(schema: Schema): boolean {
  return (schema.example ?? schema['x-example'] ?? schema.examples) !== undefined;
}

/** Returns the optional properties that are the most likely to be accepted, and at least `least` if there are enough. */
function listLikely(optional: readonly Input[], parent: Schema, inputs: Inputs, least: number): Input[] {
  const { noun } = inputs.subject;
  const envelopes = listEnvelopes(parent, noun);
  const plain = optional.filter((one) => !inputs.isReference(one));
  const names = plain.filter(({ name, schema }) => isOwnName(name, schema, noun));
  const likely = new Set([
    ...plain.filter(({ schema }) => isFile(schema) || hasExample(schema)),
    ...plain.filter(
      ({ name, schema }) => envelopes.includes(name) && Object.keys(schema.properties).length > 0,
    ),
    ...(inputs.effect === 'create' ? names : []),
  ]);
  const others = [
    ...plain.filter(({ name }) => isFreeTextName(name)),
    ...names,
    ...plain.filter(({ schema }) => isScalar(schema)),
  ];
  return [...new Set([...likely, ...others])].slice(0, Math.max(likely.size, least));
}

/** Returns the names of the optional properties to add to `value`, which is an example if `isGiven`. */
export function listAdditions(
  api: Description,
  inputs: Inputs,
  { value, schema, isGiven }: { value: Mapping; schema: Schema; isGiven: boolean },
): string[] {
  const { effect, subject } = inputs;
  const all = Object.entries(schema.properties)
    .map(([name, property]): Input => ({ place: 'record', name, schema: readSchema(api, property) }))
    .filter((one) => one.schema.readOnly !== true);
  const optional = all.filter(({ name }) => !Object.hasOwn(value, name));
  const added = optional.filter((one) => inputs.wants(one));
  if (!isGiven) {
    // A schema often leaves the name optional if it is required only in most cases.
    const hasName = all.some(
      (one) => !optional.includes(one) && needsUniqueValue(one.name, one.schema, subject.noun),
    );
    if (effect === 'create' && !hasName) added.push(...optional.filter(({ name }) => name === 'name'));
    // A write with no required property would otherwise have an empty body.
    const missing = Number(schema.minProperties ?? 0) - Object.keys(value).length;
    if (missing > 0 || (schema.required.length === 0 && effect !== 'read'))
      added.push(...listLikely(optional, schema, inputs, Math.max(missing, effect === 'action' ? 0 : 1)));
  }
  return [...new Set(added.map(({ name }) => name))];
}

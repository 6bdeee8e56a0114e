import { isMapping, type Mapping } from '../../manifest/merge.js';
import { InputError } from '../../runtime/errors.js';
import { itemsOf, mappingOf, stringOf } from '../document.js';
import type { Description } from './description.js';

/** Returns the schemas and all that they are composed of. A broken reference is skipped, since an example does not need it. */
function expand(api: Description, references: unknown[]): Mapping[] {
  const [pending, schemas] = [new Set(references), [] as Mapping[]];
  for (const reference of pending) {
    try {
      const schema = api.follow(reference);
      schemas.push(schema);
      for (const member of [schema.allOf, schema.oneOf, schema.anyOf].flatMap(itemsOf)) pending.add(member);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
  return schemas;
}

/** Returns an example in which each number that its schema calls a string is the text that was written. */
export function applyTypes(api: Description, example: unknown, references: unknown[]): unknown {
  if (typeof example === 'string' || example === undefined) return example;
  const schemas = expand(api, references);
  if (Array.isArray(example))
    return example.map((item) =>
      applyTypes(
        api,
        item,
        schemas.map(({ items }) => items),
      ),
    );
  if (typeof example === 'number' || example instanceof Number) {
    const types = schemas.flatMap(({ type }) => type);
    const isText = types.includes('string') && !types.includes('number') && !types.includes('integer');
    return isText ? stringOf(example) : Number(example);
  }
  if (!isMapping(example)) return example;
  const schemasAt = (key: string): unknown[] =>
    schemas.map((schema) => mappingOf(schema.properties)[key] ?? schema.additionalProperties);
  return Object.fromEntries(
    Object.entries(example).map(([key, value]) => [key, applyTypes(api, value, schemasAt(key))]),
  );
}

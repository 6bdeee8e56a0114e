import { formatPath, type FieldPath } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import type { SchemaNode } from '../resource/crd.js';

/** What to tell a user who wrote `key` at `path`, where the schema has no such field. */
export function unknownField(root: SchemaNode, path: FieldPath, key: string): string {
  const names = Object.keys(nodeAt(root, path)?.properties ?? {});
  const misspelt = didYouMean(key, names);
  if (misspelt !== '') return `unknown field.${misspelt}`;
  const home = names.some((name) => name.startsWith(key)) ? undefined : findHome(root, path, key);
  return home
    ? `unknown field. It belongs at ${formatPath([...home, key])}.`
    : `unknown field. The fields here are ${names.join(', ')}.`;
}

function nodeAt(root: SchemaNode, path: FieldPath): SchemaNode | undefined {
  return path.reduce<SchemaNode | undefined>((node, key) => {
    if (typeof key === 'number') return node?.items;
    return typeof node?.additionalProperties === 'object'
      ? node.additionalProperties
      : node?.properties?.[key];
  }, root);
}

/** A mapping's own setting of one of these would differ from its parent's, as a proxy's `auth` would from the target's. */
const OWN_SETTINGS = ['name', 'url', 'path', 'headers', 'timeout', 'tls', 'auth', 'json', 'body'];

/** Returns the one mapping that would have `key` if it were indented by one level more or less. */
function findHome(root: SchemaNode, path: FieldPath, key: string): FieldPath | undefined {
  const children = Object.keys(nodeAt(root, path)?.properties ?? {}).map((name) => [...path, name]);
  const parent = path.slice(0, typeof path.at(-1) === 'number' ? -2 : -1);
  const [home, other] = [...children, ...(OWN_SETTINGS.includes(key) ? [] : [parent])].filter((place) =>
    Object.hasOwn(nodeAt(root, place)?.properties ?? {}, key),
  );
  return other ? undefined : home;
}

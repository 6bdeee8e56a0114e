import { formatPath, type FieldPath } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import type { SchemaNode } from '../resource/crd.js';

/** Returns the error message for the unknown field `key` at `path`. */
export function describeUnknownField(root: SchemaNode, path: FieldPath, key: string): string {
  const names = Object.keys(findNode(root, path)?.properties ?? {});
  const suggestion = didYouMean(key, names);
  if (suggestion !== '') return `unknown field.${suggestion}`;
  const home = names.some((name) => name.startsWith(key)) ? undefined : findHome(root, path, key);
  return home
    ? `unknown field. It belongs at ${formatPath([...home, key])}.`
    : `unknown field. The valid fields are ${names.join(', ')}.`;
}

function findNode(root: SchemaNode, path: FieldPath): SchemaNode | undefined {
  return path.reduce<SchemaNode | undefined>((node, key) => {
    if (typeof key === 'number') return node?.items;
    return typeof node?.additionalProperties === 'object'
      ? node.additionalProperties
      : node?.properties?.[key];
  }, root);
}

/**
 * Fields that are never suggested as belonging to the parent, because they would mean something else there. For
 * example, `auth` under `proxy` is not meant as `target.auth`.
 */
const OWN_SETTINGS = ['name', 'url', 'path', 'headers', 'timeout', 'tls', 'auth', 'json', 'body'];

/** Returns the path of the only mapping that would accept `key` if it were indented one level more or less. */
function findHome(root: SchemaNode, path: FieldPath, key: string): FieldPath | undefined {
  const children = Object.keys(findNode(root, path)?.properties ?? {}).map((name) => [...path, name]);
  const parent = path.slice(0, typeof path.at(-1) === 'number' ? -2 : -1);
  const [home, other] = [...children, ...(OWN_SETTINGS.includes(key) ? [] : [parent])].filter((place) =>
    Object.hasOwn(findNode(root, place)?.properties ?? {}, key),
  );
  return other ? undefined : home;
}

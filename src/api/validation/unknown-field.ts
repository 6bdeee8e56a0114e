import { formatPath, type FieldPath } from '../../runtime/errors.js';
import { didYouMean } from '../../text/suggest.js';
import type { SchemaNode } from '../resource/crd.js';

/** What to tell a user who wrote `key` at `path`, where the schema has no such field. */
export function unknownField(root: SchemaNode, path: FieldPath, key: string): string {
  const names = Object.keys(nodeAt(root, path)?.properties ?? {});
  const misspelt = didYouMean(key, names);
  if (misspelt !== '') return `unknown field.${misspelt}`;
  const home = nearestField(root, path, key);
  if (home === undefined) return `unknown field. The fields here are ${names.join(', ')}.`;
  const [longer, ...others] = names.filter((name) => name.startsWith(key));
  return longer !== undefined && others.length === 0
    ? `unknown field. Did you mean "${longer}"? If not, it belongs at ${home}.`
    : `unknown field. It belongs at ${home}.`;
}

function nodeAt(root: SchemaNode, path: FieldPath): SchemaNode | undefined {
  return path.reduce<SchemaNode | undefined>((node, key) => {
    if (typeof key === 'number') return node?.items;
    return typeof node?.additionalProperties === 'object'
      ? node.additionalProperties
      : node?.properties?.[key];
  }, root);
}

/** The field called `name` in the innermost part of `path` that has one, for one that was indented wrongly. */
function nearestField(root: SchemaNode, path: FieldPath, name: string): string | undefined {
  for (let depth = path.length; depth >= 0; depth--) {
    const within = path.slice(0, depth);
    const found = shallowestField(nodeAt(root, within), name);
    if (found !== undefined) return depth === 0 ? found : `${formatPath(within)}.${found}`;
  }
  return undefined;
}

function shallowestField(within: SchemaNode | undefined, name: string): string | undefined {
  const queue: [string, SchemaNode | undefined][] = [['', within]];
  for (const [prefix, node] of queue) {
    for (const [key, child] of Object.entries(node?.properties ?? {})) {
      if (key === name) return `${prefix}${key}`;
      queue.push(child.items ? [`${prefix}${key}[].`, child.items] : [`${prefix}${key}.`, child]);
    }
  }
  return undefined;
}

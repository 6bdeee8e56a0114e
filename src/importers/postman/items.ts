import { isMapping, type Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { coerceToMapping, coerceToMappings, coerceToString } from '../document.js';
import type { Notes } from '../draft/notes.js';
import { readScripts, type PostmanScript } from './scripts.js';

/** A request of a collection, with what it inherits from its folders. */
export interface Item {
  name: string;
  /** The names of the enclosing folders, joined by slashes. */
  folder: string;
  /** The name of the request in notes. */
  label: string;
  request: Mapping;
  auth: Mapping;
  /** Postman's `protocolProfileBehavior`. */
  behavior: Mapping;
  /** The scripts for the request. Scripts of the collection and of folders come first. */
  scripts: PostmanScript[];
}

type Inherited = Pick<Item, 'auth' | 'behavior' | 'scripts'> & { names: string[] };

const NOTHING_INHERITED: Inherited = { names: [], auth: {}, behavior: {}, scripts: [] };
const MAX_DEPTH = 64;

/**
 * Returns every request, in the order that Postman runs them. Adds a note for each script that is not fully imported.
 */
export function listPostmanItems(node: Mapping, notes: Notes, outer = NOTHING_INHERITED): Item[] {
  const { names } = outer;
  if (names.length > MAX_DEPTH) refuse(`its folders are more than ${MAX_DEPTH} deep`);
  const label = names.length === 0 ? 'the collection' : `"${names.join(' / ')}"`;
  const request = typeof node.request === 'string' ? { url: node.request } : coerceToMapping(node.request);
  const stated = request.auth ?? node.auth;
  const own = readScripts(node.event, Array.isArray(node.item));
  for (const { kind, lost } of own.filter((script) => script.lost !== 'nothing'))
    notes.omit(
      `${lost === 'part' ? 'part of ' : ''}the ${kind} script of ${label}`,
      'no script is run, and only plain captures and unconditional status checks are taken from one',
      Infinity,
    );
  const inherited = {
    auth: isMapping(stated) && stated.type && stated.type !== 'inherit' ? stated : outer.auth,
    behavior: { ...outer.behavior, ...coerceToMapping(node.protocolProfileBehavior) },
    scripts: [...outer.scripts, ...own],
  };
  if (!Array.isArray(node.item))
    return [
      { ...inherited, name: names.at(-1) ?? '', folder: names.slice(0, -1).join(' / '), label, request },
    ];
  return coerceToMappings(node.item).flatMap((child) =>
    listPostmanItems(child, notes, { ...inherited, names: [...names, coerceToString(child.name)] }),
  );
}

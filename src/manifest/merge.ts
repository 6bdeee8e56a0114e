import { parse } from 'yaml';
import { InputError, type FieldPath } from '../runtime/errors.js';

export type Mapping = Record<string, unknown>;

export function isMapping(value: unknown): value is Mapping {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

const BY_NAME = ['env', 'data', 'flows', 'scenarios'];

function isNamedList(value: unknown): value is Mapping[] {
  return Array.isArray(value) && value.every(isMapping);
}

/**
 * Lays `over` on `base`. Mappings merge, and null removes a field. An entry of env, data, flows or scenarios
 * replaces the one with its name, or is added. Any other list is replaced whole.
 */
export function merge(base: unknown, over: unknown, key = ''): unknown {
  if (BY_NAME.includes(key) && isNamedList(base) && isNamedList(over)) {
    const added = over.filter(({ name }) => !base.some((entry) => entry.name === name));
    return [...base.map((entry) => over.find(({ name }) => name === entry.name) ?? entry), ...added];
  }
  if (!isMapping(base) || !isMapping(over)) return over;
  const merged = new Map(Object.entries(base));
  for (const [name, value] of Object.entries(over)) {
    if (value === null) merged.delete(name);
    else merged.set(name, merge(merged.get(name), value, name));
  }
  return Object.fromEntries(merged);
}

export interface Assignment {
  written: string;
  path: FieldPath;
  /** As written, and as YAML reads it. */
  text: string;
  value: unknown;
}

/** Parses `load.rate.perSecond=200` or `scenarios[0].weight=2`. A path is under `spec` unless it says otherwise. */
export function parseAssignment(written: string): Assignment {
  const [, left, text] = /^([^=]+)=(.*)$/s.exec(written) ?? [];
  if (left === undefined || text === undefined)
    throw new InputError(`--set ${written}: write path=value, like load.runTime=30s`);
  const keys = [...left.matchAll(/\[(\d+)\]|((?:\\.|[^.[])+)/g)].map(([, index, name = '']) =>
    index ? Number(index) : name.replaceAll('\\.', '.'),
  );
  const path = keys[0] === 'spec' || keys[0] === 'metadata' ? keys : ['spec', ...keys];
  return { written, path, text, value: valueOf(text) };
}

function valueOf(text: string): unknown {
  try {
    const value: unknown = parse(text, { logLevel: 'error' });
    // "login: p95 < 1s" is a threshold, not a mapping.
    return text === '' || (typeof value === 'object' && !/^([[{]|null$)/.test(text)) ? text : value;
  } catch {
    return text;
  }
}

/** A copy of `root` with `value` at `path`; or, for null, without what is there. */
export function withValue(root: unknown, [key, ...rest]: FieldPath, value: unknown): unknown {
  if (key === undefined) return value;
  const removes = rest.length === 0 && value === null;
  if (typeof key === 'number') {
    const list: unknown[] = Array.isArray(root) ? root : [];
    if (key > list.length)
      throw new InputError(`the list has no entry [${key - 1}], so [${key}] cannot be set`);
    return removes ? list.toSpliced(key, 1) : list.toSpliced(key, 1, withValue(list[key], rest, value));
  }
  if (Array.isArray(root))
    throw new InputError(`"${key}" is looked for in a list: choose an entry, like [0]`);
  const { [key]: before, ...others } = isMapping(root) ? root : {};
  return removes ? others : { ...(isMapping(root) ? root : {}), [key]: withValue(before, rest, value) };
}

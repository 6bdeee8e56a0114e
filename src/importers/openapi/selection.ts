import { refuse } from '../../runtime/errors.js';
import { splitNameIntoWords } from '../../text/credentials.js';
import { clip, formatCount } from '../../text/format.js';
import { didYouMean } from '../../text/suggest.js';
import { formatNameList } from '../draft/notes.js';
import type { ApiOperation } from './operation.js';

export interface SelectionOptions {
  writes?: boolean;
  tag?: string[];
  path?: string[];
  operation?: string[];
}

/** With `--writes`, a document with more operations than this needs a selection. */
const MAX_UNSELECTED = 40;
const MAX_LISTED = 200;

/** The operations that the user asked for. */
export interface Selection {
  operations: ReadonlySet<ApiOperation>;
  /** The operations that `--operation` names. Only these may change data that the test did not create. */
  named: ReadonlySet<ApiOperation>;
  /** Whether the user asked for admin operations in particular. */
  wantsAdmin: boolean;
}

export function isAdmin({ segments, tags }: ApiOperation): boolean {
  return [...segments.map(({ text }) => text), ...tags].some((name) =>
    /^admin(?:istration)?$/.test(splitNameIntoWords(name)[0] ?? ''),
  );
}

/** Returns the beginning of each path, up to the first segment in which the paths differ. */
function listPrefixes(operations: readonly ApiOperation[]): string[] {
  const paths = operations.map(({ template }) => template.split('/'));
  const shared = paths[0]?.findIndex((segment, i) => paths.some((path) => path[i] !== segment)) ?? -1;
  return paths.map((path) => path.slice(0, shared === -1 ? undefined : shared + 1).join('/'));
}

function refuseUnmatched(flag: string, written: string, kind: string, all: readonly string[]): never {
  const names = [...new Set(all)];
  const similar = names.filter((name) => name.toLowerCase().includes(written.toLowerCase()));
  const listed =
    similar.length > 0
      ? ` Similar ${kind}: ${formatNameList(similar)}.`
      : ` The document's ${kind}: ${formatNameList(names, 40) || 'none'}.`;
  refuse(`${flag} "${written}" matches no operation.${didYouMean(written, names) || listed}`);
}

/** Returns the operations that pass the first test that any operation passes. */
function findMatches(
  all: readonly ApiOperation[],
  ...tests: ((operation: ApiOperation) => boolean)[]
): ApiOperation[] | undefined {
  return tests.map((test) => all.filter(test)).find((matches) => matches.length > 0);
}

function selectByTag(all: readonly ApiOperation[], wanted: string): ApiOperation[] {
  const known = all.flatMap(({ tags }) => tags);
  const fold = (tag: string): string => tag.normalize().toLowerCase();
  return (
    findMatches(
      all,
      ({ tags }) => tags.includes(wanted),
      ({ tags }) => tags.some((tag) => fold(tag) === fold(wanted)),
    ) ?? refuseUnmatched('--tag', wanted, 'tags', known)
  );
}

function selectByPath(all: readonly ApiOperation[], written: string): ApiOperation[] {
  const prefix = written.replace(/^\/?/, '/');
  return (
    findMatches(
      written === '' ? [] : all,
      ({ template }) => `${template}/`.startsWith(prefix.replace(/\/?$/, '/')),
      ({ template }) => template.startsWith(prefix),
    ) ?? refuseUnmatched('--path', written, 'paths', listPrefixes(all))
  );
}

function selectById(all: readonly ApiOperation[], wanted: string): ApiOperation[] {
  const known = all.map(({ id, label }) => id || label);
  const normalize = (label: string): string =>
    label.replace(/^\w+ /, (method) => method.toUpperCase()).replace(/\/$/, '');
  return (
    findMatches(
      all,
      ({ id, label }) => wanted !== '' && (id === wanted || label === wanted),
      ({ label }) => normalize(label) === normalize(wanted),
    ) ?? refuseUnmatched('--operation', wanted, 'operations', known)
  );
}

function formatCounts(flag: string, names: readonly string[]): string[] {
  const counts = new Map<string, number>();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  const quote = (name: string): string =>
    /^[\w./-]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`;
  const lines = [...counts].map(([name, count]) => `  ${flag} ${quote(clip(name, 100))} (${count})`);
  const more = lines.length - MAX_LISTED;
  return more > 0 ? [...lines.slice(0, MAX_LISTED), `  and ${formatCount(more)} more`] : lines;
}

function askForSelection(all: readonly ApiOperation[]): never {
  const untagged = all.filter(({ tags }) => tags.length === 0);
  const lines = [
    `it has ${formatCount(all.length)} operations, so --writes needs a selection. Add --tag, --path or --operation, or --path / for all:`,
    ...formatCounts(
      '--tag',
      all.flatMap(({ tags }) => tags),
    ),
    ...formatCounts('--path', listPrefixes(untagged)),
  ];
  refuse(lines.join('\n'));
}

/** Selects the operations that match any selector. Throws an InputError if a selector matches nothing. */
export function selectOperations(all: ApiOperation[], options: SelectionOptions): Selection {
  const { tag = [], path = [], operation = [], writes } = options;
  const named = operation.flatMap((id) => selectById(all, id));
  const groups = [...tag.map((one) => selectByTag(all, one)), ...path.map((one) => selectByPath(all, one))];
  if (named.length > 0) groups.push(...named.map((one) => [one]));
  if (groups.length === 0) groups.push(writes && all.length > MAX_UNSELECTED ? askForSelection(all) : all);
  const selected = new Set(groups.flat());
  return {
    operations: new Set(all.filter((one) => selected.has(one))),
    named: new Set(named),
    wantsAdmin: groups.some((group) => group.every(isAdmin)),
  };
}

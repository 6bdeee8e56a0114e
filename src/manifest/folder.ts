import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { LIMITS } from '../api/limits.js';
import { API_VERSION } from '../api/resource/loadtest.js';
import { ignoreInputError } from '../runtime/errors.js';
import { identifyFile } from '../runtime/files.js';
import { readFileWithin } from './inputs.js';
import { isK6Script, isK6ScriptText } from './k6-flags.js';
import { isMapping } from './merge.js';
import { parseYaml } from './yaml.js';

export interface FolderContents {
  tests: string[];
  /** The files and subfolders that do not run, although a user may expect them to. */
  skipped: { path: string; reason: string }[];
}

const YAML_NAME = /\.ya?ml$/i;

export function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() === true;
}

/** Without a `kind`, a document is a test if it has Onrush's `apiVersion`, or if it is an overlay of a base. */
function isTestDocument(value: unknown, hasBase: boolean): boolean {
  if (!isMapping(value)) return false;
  if (value.apiVersion === API_VERSION) return true;
  if (Array.isArray(value.items)) return value.items.some((item) => isTestDocument(item, false));
  if (value.kind === undefined) return hasBase && isMapping(value.spec);
  return typeof value.kind === 'string' && /^loadtest$/i.test(value.kind);
}

/** Reads a small file without protecting it as an input, because it may be the output of an earlier run. */
function peek(file: string): Buffer {
  const { size = Infinity } = statSync(file, { throwIfNoEntry: false }) ?? {};
  return size > LIMITS.manifestBytes ? Buffer.alloc(0) : readFileSync(file);
}

/** A file that cannot be parsed counts as a test if it may be one, so that its error is reported. */
function holdsTest(file: string, hasBase: boolean): boolean {
  const isYaml = YAML_NAME.test(file);
  const bytes = isYaml ? readFileWithin(file) : peek(file);
  const mayBeTest = /\bkind["']?\s*:\s*["']?loadtest\b/i.test(bytes.toString());
  if (!isYaml && !mayBeTest) return false;
  const documents = ignoreInputError(() => parseYaml(bytes, file));
  return documents?.some(({ value }) => isTestDocument(value, hasBase)) ?? (mayBeTest || hasBase);
}

/** Returns why a user must be told that `path` does not run, or undefined if nobody would take it for a test. */
function explainSkip(path: string): string | undefined {
  if (isFolder(path)) {
    const mayHaveTests = readdirSync(path, { withFileTypes: true }).some(
      (entry) => entry.isDirectory() || YAML_NAME.test(entry.name) || isK6Script(entry.name),
    );
    return mayHaveTests ? 'subfolders are not searched' : undefined;
  }
  if (YAML_NAME.test(path)) return 'it has no "kind: LoadTest"';
  if (isK6Script(path) && isK6ScriptText(peek(path).toString()))
    return 'a k6 script runs only if the command or a manifest names it';
  return undefined;
}

/** Finds the tests directly in `folder`, in the order of their names. The files `bases` are not tests. */
export function listFolder(folder: string, bases: readonly string[] = []): FolderContents {
  const contents: FolderContents = { tests: [], skipped: [] };
  const baseIds = bases.map(identifyFile);
  const names = readdirSync(folder).filter((name) => !name.startsWith('.'));
  for (const name of names.sort(new Intl.Collator('en', { numeric: true }).compare)) {
    const path = join(folder, name);
    if (baseIds.includes(identifyFile(path))) continue;
    if (/\.(ya?ml|json)$/i.test(name) && !isFolder(path) && holdsTest(path, bases.length > 0)) {
      contents.tests.push(path);
      continue;
    }
    const reason = explainSkip(path);
    if (reason) contents.skipped.push({ path, reason });
  }
  return contents;
}

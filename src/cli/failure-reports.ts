import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { LIMITS } from '../api/limits.js';
import { overrule } from '../api/result/criteria.js';
import type { Cause } from '../api/result/reasons.js';
import { createEmptyResult } from '../api/result/result.js';
import { isFolder } from '../manifest/folder.js';
import type { RunView } from '../report/view.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { printNotice } from '../runtime/print.js';
import { NAME_PLACEHOLDER, Outputs, REPORTS, type OutputOptions } from './outputs.js';

interface CommandOptions extends OutputOptions {
  base?: string[];
  baseline?: string;
  set?: string[];
  data?: string[];
  namespace?: string;
}

/** Returns the text of a manifest without its comments. */
function readManifestText(file: string): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  return stats?.isFile() && stats.size <= LIMITS.manifestBytes
    ? readFileSync(file, 'utf8').replace(/(^|\s)#.*/g, '')
    : '';
}

/**
 * Returns whether `file` is code, or JSON that is not a result. A script that was not bundled may import such a file.
 */
function mayBeImported(file: string): boolean {
  const text = readManifestText(file);
  const isData = /^\s*[[{]\s*[^\s}]/.test(text) && !/"(?:verdict|runId|root_group)"/.test(text);
  return isData || (text !== '' && /\.[cm]?[jt]sx?$/.test(file));
}

/** Returns `path`, or if it is a folder, the YAML files in it. */
function listManifests(path: string): string[] {
  if (!isFolder(path)) return [path];
  return readdirSync(path).flatMap((name) => (/\.ya?ml$/i.test(name) ? join(path, name) : []));
}

/** Returns the view of a test that never ran. */
export function createFailureView(cause: Cause, name: string, namespace = 'local'): RunView {
  const result = overrule(createEmptyResult(''), cause);
  return { format: result.format, namespace, name, result, points: [], workers: [] };
}

/**
 * Writes the error that ended a command to the requested reports, so that a pipeline does not publish the reports of an
 * earlier run. `subjects` are the manifests, folders, URL or test name that the command was given.
 */
export function reportFailure(error: unknown, subjects: readonly string[], options: CommandOptions): void {
  const { base = [], baseline = '-', set = [], data = [], namespace } = options;
  const cause = { reason: 'InvalidInput', message: getErrorMessage(error) } as const;
  const view = createFailureView(cause, subjects.join(' '), namespace);
  for (const flag of [...REPORTS, 'summaryExport'] as const) {
    const file = options[flag];
    if (file === undefined || file === '-' || file.includes(NAME_PLACEHOLDER)) continue;
    try {
      // An invalid manifest has no list of its files, so any file that it mentions may be an input.
      const manifests = [...subjects.flatMap(listManifests), ...base];
      const mentions = [...manifests.map(readManifestText), ...set, ...data];
      for (const input of [...manifests, baseline]) protectInput(input);
      if (!mentions.some((text) => text.includes(basename(file))) && !mayBeImported(file))
        new Outputs({ [flag]: file }).writeFailure(view);
    } catch (refusal) {
      // An InputError means that the file is an input or is not writable. The command reports that problem once its
      // other errors are fixed.
      if (!(refusal instanceof InputError)) printNotice(`error: ${getErrorMessage(refusal)}`);
    }
  }
}

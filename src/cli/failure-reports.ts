import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { LIMITS } from '../api/limits.js';
import { overrule } from '../api/result/criteria.js';
import { createEmptyResult } from '../api/result/result.js';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { protectInput } from '../runtime/files.js';
import { printNotice } from '../runtime/print.js';
import { Outputs, REPORTS, type OutputOptions } from './outputs.js';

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
  const isData = /^\s*[[{]\s*[^\s}]/.test(text) && !/"(?:verdict|runId)"/.test(text);
  return isData || (text !== '' && /\.[cm]?[jt]sx?$/.test(file));
}

/**
 * Writes the error that ended a command to the requested reports, so that a pipeline does not publish the reports of an
 * earlier run. `subject` is the manifest, URL or test name that the command was given.
 */
export function reportFailure(error: unknown, subject: string, options: CommandOptions): void {
  const { base = [], baseline = '-', set = [], data = [], namespace = 'local' } = options;
  const result = overrule(createEmptyResult(''), { reason: 'InvalidInput', message: getErrorMessage(error) });
  const view = { format: result.format, namespace, name: subject, result, points: [], workers: [] };
  for (const flag of REPORTS) {
    const file = options[flag];
    if (file === undefined || file === '-') continue;
    try {
      // An invalid manifest has no list of its files, so any file that it mentions may be an input.
      const mentions = [...[subject, ...base].map(readManifestText), ...set, ...data];
      for (const input of [subject, ...base, baseline]) protectInput(input);
      if (!mentions.some((text) => text.includes(basename(file))) && !mayBeImported(file))
        new Outputs({ [flag]: file }).writeReports(view);
    } catch (refusal) {
      // An InputError means that the file is an input or is not writable. The command reports that problem once its
      // other errors are fixed.
      if (!(refusal instanceof InputError)) printNotice(`error: ${getErrorMessage(refusal)}`);
    }
  }
}

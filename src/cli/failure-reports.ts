import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { LIMITS } from '../api/limits.js';
import { overrule } from '../api/result/criteria.js';
import { emptyResult } from '../api/result/result.js';
import { InputError, messageOf } from '../runtime/errors.js';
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

/** A manifest's text, without its comments. */
function textOf(file: string): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  return stats?.isFile() && stats.size <= LIMITS.manifestBytes
    ? readFileSync(file, 'utf8').replace(/(^|\s)#.*/g, '')
    : '';
}

/** Whether `file` is code, or JSON that is no result. A script that was never bundled may import it. */
function mayBeImported(file: string): boolean {
  const text = textOf(file);
  const isData = /^\s*[[{]\s*[^\s}]/.test(text) && !/"(?:verdict|runId)"/.test(text);
  return isData || (text !== '' && /\.[cm]?[jt]sx?$/.test(file));
}

/**
 * Writes the error that ended a command into the reports that were asked for, so that a pipeline does not publish
 * those of an earlier run. `subject` is the command's manifest, URL or test.
 */
export function reportFailure(error: unknown, subject: string, options: CommandOptions): void {
  const { base = [], baseline = '-', set = [], data = [], namespace = 'local' } = options;
  const result = overrule(emptyResult(''), { reason: 'InvalidInput', message: messageOf(error) });
  const view = { format: result.format, namespace, name: subject, result, points: [], workers: [] };
  for (const flag of REPORTS) {
    const file = options[flag];
    if (file === undefined || file === '-') continue;
    try {
      // A manifest that was refused has no list of its files, so any file that it mentions may be an input.
      const mentions = [...[subject, ...base].map(textOf), ...set, ...data];
      for (const input of [subject, ...base, baseline]) protectInput(input);
      if (!mentions.some((text) => text.includes(basename(file))) && !mayBeImported(file))
        new Outputs({ [flag]: file }).writeReports(view);
    } catch (refusal) {
      // The file is an input or cannot be written, which the command itself says once its other errors are fixed.
      if (!(refusal instanceof InputError)) printNotice(`error: ${messageOf(refusal)}`);
    }
  }
}

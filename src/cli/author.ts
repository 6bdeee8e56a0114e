import { formatProblem, InputError, refuse } from '../runtime/errors.js';
import { print, printNotice } from '../runtime/print.js';
import { validateManifest } from '../api/validation/validate.js';
import { formatDraftManifest, listDraftRemarks, type Draft } from '../importers/draft/draft.js';
import type { ImportOptions } from '../importers/import.js';
import { fromUrl } from '../importers/url.js';
import { readFileWithin } from '../manifest/inputs.js';
import type { ManifestOptions } from '../manifest/load.js';
import { renderTest } from './cluster-test.js';
import { parseHeaderFlags } from './url-test.js';
import { findSizeWarning, toYaml } from '../manifest/render.js';
import { parseYaml } from '../manifest/yaml.js';

/* This file has the commands that print a manifest. */

function printDraft(draft: Draft): number {
  const text = formatDraftManifest(draft);
  const checked = validateManifest(parseYaml(Buffer.from(text), 'the manifest')[0]?.value);
  if (!checked.ok) throw new InputError(checked.problems.map(formatProblem).join('\n'));
  print(process.stdout, text);
  // The manifest starts with these remarks, but the user does not see them when the output is redirected.
  if (!process.stdout.isTTY) for (const remark of listDraftRemarks(draft)) printNotice(remark);
  return 0;
}

export function init(written: string, { name }: { name?: string }): number {
  return printDraft(fromUrl(written, name));
}

export async function importCommand(
  file: string,
  options: ImportOptions & { grpc?: boolean; header?: string[] },
): Promise<number> {
  const headers = Object.fromEntries(parseHeaderFlags(options.header ?? []));
  if (options.grpc) {
    const imported = await (await import('./import-grpc.js')).importGrpc(file, headers, options);
    if (typeof imported !== 'string') return printDraft(imported);
    print(process.stdout, imported);
    printNotice('To print a test of a method, add --operation and its name.');
    return 0;
  }
  const { importFile, importUrl } = await import('../importers/import.js');
  if (/^[a-z][a-z\d+.-]+:\/\//i.test(file)) return printDraft(await importUrl(file, headers, options));
  if (options.header)
    refuse('--header applies only to a URL: remove it, and add target.headers to the manifest');
  const bytes = readFileWithin(file === '-' ? 0 : file);
  return printDraft(await importFile(bytes, file === '-' ? 'standard input' : file, options));
}

export async function renderCommand(file: string, options: ManifestOptions): Promise<number> {
  const { objects, manifest } = await renderTest(file, options);
  const warning = [...objects, manifest].map(findSizeWarning).find(Boolean);
  if (warning) printNotice(`warning: ${warning}`);
  print(process.stdout, toYaml([...objects, manifest]));
  return 0;
}

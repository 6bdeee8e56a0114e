import type { Inspected } from '../manifest/k6-test.js';
import { loadManifest, type Loaded, type ManifestOptions } from '../manifest/load.js';
import { selectScenarios } from '../manifest/selection.js';
import { InputError } from '../runtime/errors.js';
import { printNotice } from '../runtime/print.js';
import { toOneLine } from '../text/format.js';

export function isUrl(argument: string): boolean {
  return /^https?:\/\//i.test(argument);
}

/** Loads a manifest and prints its warnings. */
export function readManifest(file: string, options: ManifestOptions): Loaded {
  if (isUrl(file))
    throw new InputError(
      'this command takes a manifest, and only "onrush run" takes a URL: "onrush init URL" prints a manifest',
    );
  const loaded = loadManifest(file, options);
  for (const warning of loaded.warnings) printNotice(`warning: ${warning}`);
  return loaded;
}

/** Prints the warnings about a test's k6 script, and returns the test. */
export function printScriptWarnings(test: Inspected): Inspected {
  for (const warning of test.script?.warnings ?? []) printNotice(`warning: ${warning}`);
  return test;
}

/** Applies --scenario, and prints what that leaves out. */
export function applySelection(
  loaded: Inspected,
  names: readonly string[] | undefined,
): { loaded: Inspected; notes: string[] } {
  if (!names) return { loaded, notes: [] };
  const { spec, notes } = selectScenarios(loaded.manifest.spec, names);
  for (const note of notes) printNotice(toOneLine(note));
  return { loaded: { ...loaded, manifest: { ...loaded.manifest, spec } }, notes };
}

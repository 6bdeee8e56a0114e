import { loadManifest, type Loaded, type ManifestOptions } from '../manifest/load.js';
import { InputError } from '../runtime/errors.js';
import { printNotice } from '../runtime/print.js';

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

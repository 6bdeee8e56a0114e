import { loadManifest, type Loaded, type ManifestOptions } from '../manifest/load.js';

/** `loadManifest`, with its warnings printed. */
export function readManifest(file: string, options: ManifestOptions): Loaded {
  const loaded = loadManifest(file, options);
  for (const warning of loaded.warnings) process.stderr.write(`warning: ${warning}\n`);
  return loaded;
}

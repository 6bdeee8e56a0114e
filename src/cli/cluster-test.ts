import { DEFAULT_HOST_POLICY } from '../api/grammar/hosts.js';
import { gatherLocalInputs, type Inspected } from '../manifest/k6-test.js';
import type { ManifestOptions } from '../manifest/load.js';
import { render } from '../manifest/render.js';
import { NotHereError } from '../manifest/sources.js';
import type { TestSource } from '../runner/compiled-test.js';
import { printScriptWarnings, readManifest } from './manifest.js';

/** Reads and packs a test for `render` or `apply`. The shell's environment is never part of such a test. */
export async function renderTest(file: string, options: ManifestOptions): ReturnType<typeof render> {
  const rendered = await render(readManifest(file, { ...options, includeSystemEnvVars: false }));
  if (rendered.inspected) printScriptWarnings(rendered.inspected);
  return rendered;
}

/** Returns what `handleSummary` needs to run here. Resolves to undefined if there is none, or a worker must run it. */
export async function findSummarySource(test: Inspected): Promise<TestSource | undefined> {
  const { spec } = test.manifest;
  if (!spec.k6Test?.exports.includes('handleSummary') || test.script?.missing.length) return undefined;
  try {
    return { spec, inputs: await gatherLocalInputs(test), hosts: DEFAULT_HOST_POLICY };
  } catch (error) {
    if (error instanceof NotHereError) return undefined;
    throw error;
  }
}

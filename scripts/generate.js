// Generates the CRD, the chart's values, the dashboard, the reference and deploy/ from their sources.
import { mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { generatedFiles, renderedChart } from './generate/files.js';

// Fall back to the helm that the cluster tests build, in case none is installed.
process.env.PATH +=
  delimiter + join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'onrush', 'bin');
for (const make of [generatedFiles, renderedChart]) {
  for (const [path, text] of Object.entries(make())) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
}

import { formatProblem, InputError } from '../runtime/errors.js';
import { validateManifest } from '../api/validation/validate.js';
import { Credentials } from '../importers/credentials.js';
import { manifestText, type Draft } from '../importers/draft.js';
import { importFile, type ImportOptions } from '../importers/import.js';
import { stepOf } from '../importers/recorded.js';
import { readFileWithin } from '../manifest/inputs.js';
import { loadManifest, type ManifestOptions } from '../manifest/load.js';
import { render, sizeWarning, toYaml } from '../manifest/render.js';
import { parseYaml } from '../manifest/yaml.js';

/* The commands that print a manifest. */

function print(draft: Draft, name: string | undefined): number {
  const text = manifestText(draft, name);
  const checked = validateManifest(parseYaml(Buffer.from(text), 'the manifest')[0]?.value);
  if (!checked.ok) throw new InputError(checked.problems.map(formatProblem).join('\n'));
  process.stdout.write(text);
  return 0;
}

export function init(written: string, { name }: { name?: string }): number {
  const text = written.includes('://') ? written : `http://${written}`;
  if (!URL.canParse(text) || !/^https?:/.test(text))
    throw new InputError(`"${written}" is not an http or https URL: write one like http://localhost:8080/`);
  const url = new URL(text);
  const credentials = new Credentials();
  const { path = '', headers } = stepOf({ method: 'GET', url, headers: [] }, url.origin, credentials);
  return print({ url: url.origin + path, target: { headers }, secrets: credentials.names, notes: [] }, name);
}

export function importCommand(file: string, options: ImportOptions & { name?: string }): number {
  return print(
    importFile(readFileWithin(file === '-' ? 0 : file), file === '-' ? 'standard input' : file, options),
    options.name,
  );
}

export async function renderCommand(file: string, options: ManifestOptions): Promise<number> {
  const { objects, manifest } = await render(loadManifest(file, options));
  const warning = [...objects, manifest].map(sizeWarning).find(Boolean);
  if (warning) process.stderr.write(`warning: ${warning}\n`);
  process.stdout.write(toYaml([...objects, manifest]));
  return 0;
}

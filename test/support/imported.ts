import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { validateManifest } from '../../src/api/validation/validate.js';
import { loadLocalSource } from '../../src/cli/source.js';
import { Redactor } from '../../src/engine/secrets/redactor.js';
import { formatDraftManifest } from '../../src/importers/draft/draft.js';
import { importFile, importUrl } from '../../src/importers/import.js';
import { loadManifest } from '../../src/manifest/load.js';
import { tryScenarios } from '../../src/runner/try.js';
import { folderWith } from './files.js';

/**
 * Imports `source`, which may be a URL, and checks that the manifest is valid. Returns the manifest's text, its spec, and its requests in
 * the order in which they are sent.
 */
export async function imported(source, options = {}, file = 'in') {
  const bytes = Buffer.from(
    typeof source === 'string' || Buffer.isBuffer(source) ? source : JSON.stringify(source),
  );
  const draft = await (source instanceof URL
    ? importUrl(source.href, options.headers, options)
    : importFile(bytes, file, options));
  const text = formatDraftManifest(draft);
  const manifest = parseAllDocuments(text)[0].toJS();
  expect(validateManifest(manifest)).toMatchObject({ ok: true });
  const { spec } = manifest;
  const inline = (step) => {
    const called = spec.flows?.find(({ name }) => name === step.flow)?.steps ?? [step];
    return [
      ...called.slice(0, -1),
      { ...called.at(-1), ...(step.thinkTime && { thinkTime: step.thinkTime }) },
    ];
  };
  return {
    text,
    spec,
    steps: spec.scenarios.flatMap(({ setup = [], steps }) => [...setup, ...steps.flatMap(inline)]),
    variables: spec.env?.map(({ name }) => name) ?? [],
    notes: draft.notes.join('\n'),
  };
}

/** Saves a manifest in the working directory, runs it once as `onrush try` does, and resolves to the error count. */
export function replay(text, env = {}) {
  writeFileSync('imported.yaml', text);
  return tryManifest(text, env, 'imported.yaml');
}

/** Works like `replay`, but leaves the working directory as it is. */
export async function tryManifest(
  text,
  env = {},
  file = join(folderWith({ 'test.yaml': text }), 'test.yaml'),
) {
  const loaded = loadManifest(file);
  const { spec } = loaded.manifest;
  spec.env &&= spec.env.map(({ name }) => ({
    name,
    value: env[name] ?? expect.fail(`it asks for ${name}:\n${text}`),
  }));
  return tryScenarios(await loadLocalSource(loaded, {}), new Redactor(), { onScenario: () => undefined });
}

/** Parses a request body as a server would, to ignore how JSON, a form or a multipart boundary is written. */
export function parseBody({ headers, bytes }) {
  const [type = '', text] = [headers['content-type'], bytes.toString('latin1')];
  const boundary = /boundary=(.+)/.exec(type)?.[1];
  if (boundary) return text.replaceAll(boundary, 'BOUNDARY');
  if (type.includes('urlencoded') && /^[\w%+.~*=&@:/,()'![\]-]*$/.test(text))
    return [...new URLSearchParams(text)].sort();
  try {
    return type.includes('json') ? JSON.parse(bytes.toString()) : text;
  } catch {
    return text;
  }
}

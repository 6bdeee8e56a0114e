import { expect } from 'vitest';
import { parse } from 'yaml';
import { validateManifest } from '../../src/api/validation/validate.js';
import { manifestText } from '../../src/importers/draft.js';
import { importFile } from '../../src/importers/import.js';

/** The manifest's text and spec. It must be valid. */
export function imported(source, options = {}) {
  const text = manifestText(
    importFile(Buffer.from(typeof source === 'string' ? source : JSON.stringify(source)), 'in', options),
  );
  expect(validateManifest(parse(text))).toMatchObject({ ok: true });
  const { spec } = parse(text);
  return { text, spec, steps: spec.scenarios.flatMap(({ steps }) => steps) };
}

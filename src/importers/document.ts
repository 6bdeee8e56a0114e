import { isMapping, type Mapping } from '../manifest/merge.js';
import { parseYaml } from '../manifest/yaml.js';
import { messageOf, refuse } from '../runtime/errors.js';

/* Other tools' documents are read leniently: a field of the wrong type counts as absent. */

/** Several times what a manifest may have, since the descriptions of large APIs need it. */
const MAX_YAML_TOKENS = 2_000_000;

/** JSON or YAML. An InputError says where it is broken. */
export function parseDocument(text: string, file: string): unknown {
  const asYaml = (): unknown => parseYaml(Buffer.from(text), file, MAX_YAML_TOKENS)[0]?.value;
  if (!/^\s*\{\s*"/.test(text)) return asYaml();
  try {
    return JSON.parse(text);
  } catch (error) {
    // YAML takes a trailing comma, and finds the line of other mistakes.
    if (text.length < 1024 * 1024 && text.trimEnd().endsWith('}')) return asYaml();
    const position = /position (\d+)/.exec(messageOf(error))?.[1];
    const line = text.slice(0, Number(position ?? text.length)).split('\n').length;
    refuse(`line ${line} is not JSON, or the file is cut short there: save or export it again`);
  }
}

export function mappingOf(value: unknown): Mapping {
  return isMapping(value) ? value : {};
}

export function itemsOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function mappingsOf(value: unknown): Mapping[] {
  return itemsOf(value).filter(isMapping);
}

/** Text as it is, nothing as the empty text, and anything else as JSON. */
export function stringOf(value: unknown): string {
  if (typeof value === 'string') return value;
  return value === undefined || value === null ? '' : JSON.stringify(value);
}

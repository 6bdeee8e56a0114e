import stripJsonComments from 'strip-json-comments';
import { isMapping, type Mapping } from '../manifest/merge.js';
import { parseYaml } from '../manifest/yaml.js';
import { messageOf, refuse } from '../runtime/errors.js';
import { parseJsonOrNot } from '../text/json.js';

/* Other tools' documents are read leniently: a field of the wrong type counts as absent. */

/** Several times what a manifest may have, since the descriptions of large APIs need it. */
const MAX_YAML_TOKENS = 2_000_000;

/** Tells whether `text` is a JSON object, perhaps under a comment. */
export function startsAsJson(text: string): boolean {
  return /^\s*\{/.test(/^\s*\/[/*]/.test(text) ? stripJsonComments(text) : text);
}

/** Parses YAML, or JSON that may have comments and trailing commas. An InputError says where it is broken. */
export function parseDocument(text: string, file: string): unknown {
  const asYaml = (source: string): unknown => parseYaml(Buffer.from(source), file, MAX_YAML_TOKENS)[0]?.value;
  if (!startsAsJson(text) || /^\s*\{\s*[^\s"/]/.test(text)) return asYaml(text);
  const strict = parseJsonOrNot(text);
  if (strict !== undefined) return strict;
  const json = stripJsonComments(text, { trailingCommas: true });
  try {
    return JSON.parse(json);
  } catch (error) {
    // The YAML parser finds the line of any mistake, which JSON.parse does not always give.
    if (json.length < 1024 * 1024 && json.trimEnd().endsWith('}')) return asYaml(json);
    const position = /position (\d+)/.exec(messageOf(error))?.[1];
    const line = json.slice(0, Number(position ?? json.length)).split('\n').length;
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

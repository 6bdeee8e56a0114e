import stripJsonComments from 'strip-json-comments';
import { isPair, visit, type Document } from 'yaml';
import { isMapping, type Mapping } from '../manifest/merge.js';
import { parseYaml } from '../manifest/yaml.js';
import { getErrorMessage, refuse } from '../runtime/errors.js';
import { tryParseJson } from '../text/json.js';

/* Documents from other tools are read leniently: a field of the wrong type counts as absent. */

/** This limit is several times the limit for a manifest, because the descriptions of large APIs need it. */
const MAX_YAML_TOKENS = 2_000_000;

const SAMPLE_KEY = /^(?:(?:x-)?examples?|enum|const|default)$/;

/**
 * Replaces a sample value such as 01234 or 1.10 with a Number object that keeps the source text, because its schema may
 * declare it a string.
 */
function keepNumberText(document: Document): void {
  visit(document, {
    Scalar: (_key, node, ancestors) => {
      const { value, source } = node;
      if (typeof value !== 'number' || String(value) === source) return;
      if (ancestors.some((one) => isPair(one) && SAMPLE_KEY.test(String(one.key))))
        node.value = Object.assign(Object(value) as object, { toString: () => source });
    },
  });
}

/** Returns whether `text` starts with a JSON object, after any comments. */
export function startsAsJson(text: string): boolean {
  return /^\s*\{/.test(/^\s*\/[/*]/.test(text) ? stripJsonComments(text) : text);
}

/**
 * Parses YAML, or JSON that may have comments and trailing commas. An InputError gives the location of a syntax error.
 */
export function parseDocument(text: string, file: string): unknown {
  const asYaml = (source: string): unknown =>
    parseYaml(Buffer.from(source), file, MAX_YAML_TOKENS, keepNumberText)[0]?.value;
  if (!startsAsJson(text) || /^\s*\{\s*[^\s"/]/.test(text)) return asYaml(text);
  const strict = tryParseJson(text);
  if (strict !== undefined) return strict;
  const json = stripJsonComments(text, { trailingCommas: true });
  try {
    return JSON.parse(json);
  } catch (error) {
    // The YAML parser always reports the line of a syntax error, and JSON.parse does not.
    if (json.length < 1024 * 1024 && json.trimEnd().endsWith('}')) return asYaml(json);
    // JSON.parse reports the position only in the text of its message.
    const position = /position (\d+)/.exec(getErrorMessage(error))?.[1];
    const line = json.slice(0, Number(position ?? json.length)).split('\n').length;
    refuse(`line ${line} is not valid JSON, or the file is truncated there: save or export it again`);
  }
}

export function coerceToMapping(value: unknown): Mapping {
  return isMapping(value) ? value : {};
}

export function coerceToList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function coerceToMappings(value: unknown): Mapping[] {
  return coerceToList(value).filter(isMapping);
}

/** Returns a string unchanged, null and undefined as an empty string, and any other value as JSON. */
export function coerceToString(value: unknown): string {
  if (typeof value === 'string' || value instanceof Number) return value.toString();
  return value === undefined || value === null ? '' : JSON.stringify(value);
}

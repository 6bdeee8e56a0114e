import stripJsonComments from 'strip-json-comments';
import { isPair, visit, type Document } from 'yaml';
import { isMapping, type Mapping } from '../manifest/merge.js';
import { parseYaml } from '../manifest/yaml.js';
import { messageOf, refuse } from '../runtime/errors.js';
import { parseJsonOrNot } from '../text/json.js';

/* Other tools' documents are read leniently: a field of the wrong type counts as absent. */

/** Several times what a manifest may have, since the descriptions of large APIs need it. */
const MAX_YAML_TOKENS = 2_000_000;

const SAMPLE_KEY = /^(?:(?:x-)?examples?|enum|const|default)$/;

/** Makes a sample value such as 01234 or 1.10 a Number object whose text is as written, since its schema may call it a string. */
function keepSpellings(document: Document): void {
  visit(document, {
    Scalar: (_key, node, ancestors) => {
      const { value, source } = node;
      if (typeof value !== 'number' || String(value) === source) return;
      if (ancestors.some((one) => isPair(one) && SAMPLE_KEY.test(String(one.key))))
        node.value = Object.assign(Object(value) as object, { toString: () => source });
    },
  });
}

/** Tells whether `text` is a JSON object, perhaps under a comment. */
export function startsAsJson(text: string): boolean {
  return /^\s*\{/.test(/^\s*\/[/*]/.test(text) ? stripJsonComments(text) : text);
}

/** Parses YAML, or JSON that may have comments and trailing commas. An InputError says where it is broken. */
export function parseDocument(text: string, file: string): unknown {
  const asYaml = (source: string): unknown =>
    parseYaml(Buffer.from(source), file, MAX_YAML_TOKENS, keepSpellings)[0]?.value;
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
  if (typeof value === 'string' || value instanceof Number) return value.toString();
  return value === undefined || value === null ? '' : JSON.stringify(value);
}

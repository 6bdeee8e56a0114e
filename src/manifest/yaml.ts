import {
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  parseAllDocuments,
  visit,
  type Document,
} from 'yaml';
import { LIMITS } from '../api/limits.js';
import { InputError, getErrorMessage, type FieldPath } from '../runtime/errors.js';
import { decodeText } from '../text/decode.js';
import { formatCount } from '../text/format.js';
import { findMisreading, findKubectlDifferences } from './misreadings.js';
import { findBadName, findLineHint, findSyntaxError } from './syntax-errors.js';

/** An error in a YAML file. Its message already starts with the name of `file`. */
export class YamlFileError extends InputError {
  constructor(
    readonly file: string,
    message: string,
  ) {
    super(message);
  }
}

/** One document of a YAML file. */
export interface YamlDocument {
  value: unknown;
  /** Finds the deepest part of `path` that the document has. Returns its depth, and its `file:line:column`. */
  locate: (path: FieldPath) => Location;
  /** Warnings about YAML that is valid but probably unintended. Each starts with its location. */
  warnings: string[];
  /** Finds a value that YAML reads differently from what the author clearly intended. */
  findMisreading: () => { place: string; message: string } | undefined;
}

export interface Location {
  depth: number;
  place: string;
  /** A hint about a mistake that is visible on the line of the value. */
  hint?: string;
}

/** Limits the token count and the depth before parsing. The parser recurses, and uses about a kilobyte per token. */
function checkShape(text: string, maxTokens: number): void {
  let [tokens, depth, inLine] = [0, 0, 0];
  for (const token of new Lexer().lex(text)) {
    if (token === '[' || token === '{') depth++;
    else if (token === ']' || token === '}') depth--;
    inLine = token === '\n' ? 0 : inLine + Number(token === '-' || token === '?');
    if (depth + inLine > LIMITS.manifestDepth) throw createDepthError();
    if (++tokens > maxTokens) {
      throw new InputError(
        `has more than ${formatCount(maxTokens)} tokens: move data into files, and name them by path`,
      );
    }
  }
}

function createDepthError(): InputError {
  return new InputError(
    `is nested more than ${LIMITS.manifestDepth} levels deep, or an alias refers to itself: flatten it`,
  );
}

/** Measures a value with its aliases expanded, and throws as soon as it exceeds a limit. */
function checkExpansion(root: unknown): void {
  let size = 0;
  const walk = (value: unknown, depth: number): void => {
    size += typeof value === 'string' ? value.length + 1 : 4;
    if (depth > LIMITS.manifestDepth) throw createDepthError();
    if (size > 2 * LIMITS.manifestBytes)
      throw new InputError('is too large once its aliases are expanded: use fewer aliases');
    if (typeof value === 'object' && value !== null)
      for (const child of Object.values(value)) walk(child, depth + 1);
  };
  walk(root, 0);
}

function toValue(document: Document): unknown {
  let aliases = 0;
  visit(document, {
    Alias: () => {
      aliases++;
    },
  });
  try {
    if (aliases > LIMITS.manifestAliases)
      throw new Error(`it has more than ${formatCount(LIMITS.manifestAliases)}`);
    const value: unknown = document.toJS({ maxAliasCount: LIMITS.manifestAliases });
    checkExpansion(value);
    return value;
  } catch (error) {
    throw error instanceof InputError
      ? error
      : new InputError(`its aliases cannot be resolved (${getErrorMessage(error)}): write the values out`);
  }
}

function findOffset(document: Document, path: FieldPath): { depth: number; offset: number; node: unknown } {
  let node: unknown = document.contents;
  let found = { depth: 0, offset: document.contents?.range?.[0] ?? 0 };
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
      : undefined;
    const marker: unknown = isSeq(node) ? node.items[Number(key)] : pair?.key;
    if (!isNode(marker)) break;
    found = { depth: found.depth + 1, offset: marker.range?.[0] ?? 0 };
    node = pair ? pair.value : marker;
  }
  return { ...found, node };
}

/** Parses a YAML or JSON file, and omits empty documents. `prepare` may edit a document before it is converted. */
export function parseYaml(
  bytes: Uint8Array,
  file: string,
  maxTokens: number = LIMITS.manifestTokens,
  prepare?: (document: Document) => void,
): YamlDocument[] {
  const lineCounter = new LineCounter();
  const formatPlace = (offset: number): string =>
    `${file}:${lineCounter.linePos(offset).line}:${lineCounter.linePos(offset).col}`;
  let place = file;
  try {
    const text = decodeText(bytes).replace(/\r\n?/g, '\n');
    checkShape(text, maxTokens);
    return parseAllDocuments(text, {
      lineCounter,
      merge: true,
      stringKeys: true,
      uniqueKeys: false,
      prettyErrors: false,
      logLevel: 'error',
    }).flatMap((document) => {
      if (document.errors[0]?.code === 'RESOURCE_EXHAUSTION') throw createDepthError();
      const mistake =
        findSyntaxError(document, text) ?? findBadName(document, (at) => lineCounter.linePos(at).line);
      if (mistake) {
        place = formatPlace(mistake.offset);
        throw new InputError(mistake.message);
      }
      prepare?.(document);
      const value = toValue(document);
      const locate = (path: FieldPath): Location => {
        const { depth, offset, node } = findOffset(document, path);
        const start = depth === path.length && isNode(node) ? node.range?.[0] : undefined;
        const hint = start === undefined ? undefined : findLineHint(text, start);
        return { depth, place: formatPlace(hint && start ? start : offset), hint };
      };
      const locateMisreading: YamlDocument['findMisreading'] = () => {
        const found = findMisreading(document, text);
        return found && { place: formatPlace(found.offset), message: found.message };
      };
      const warnings = findKubectlDifferences(document).map(
        ({ offset, message }) => `${formatPlace(offset)}: ${message}`,
      );
      return value === null ? [] : [{ value, locate, warnings, findMisreading: locateMisreading }];
    });
  } catch (error) {
    throw error instanceof InputError ? new YamlFileError(file, `${place}: ${error.message}`) : error;
  }
}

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
import { addPlace, InputError, messageOf, type FieldPath } from '../runtime/errors.js';
import { decodeText } from '../text/decode.js';
import { formatCount } from '../text/format.js';
import { findMisreading, readOtherwiseByKubectl } from './misreadings.js';
import { findBadName, findLineHint, findSyntaxError } from './syntax-errors.js';

/** One document of a YAML file. */
export interface YamlDocument {
  value: unknown;
  /** The deepest part of `path` that it has: how many keys deep, and where, as `file:line:column`. */
  locate: (path: FieldPath) => Location;
  /** What is valid, and yet is seldom meant. Each begins with its place. */
  warnings: string[];
  /** Finds where YAML's reading differs from what the author of a manifest plainly meant. */
  findMisreading: () => { place: string; message: string } | undefined;
}

export interface Location {
  depth: number;
  place: string;
  /** A mistake that is visible on the line of the value there. */
  hint?: string;
}

/** The parser takes about a kilobyte for each token, and recurses, so both are bounded before it runs. */
function checkShape(text: string, maxTokens: number): void {
  let [tokens, depth, inLine] = [0, 0, 0];
  for (const token of new Lexer().lex(text)) {
    if (token === '[' || token === '{') depth++;
    else if (token === ']' || token === '}') depth--;
    inLine = token === '\n' ? 0 : inLine + Number(token === '-' || token === '?');
    if (depth + inLine > LIMITS.manifestDepth) throw tooDeep();
    if (++tokens > maxTokens) {
      throw new InputError(
        `has more than ${formatCount(maxTokens)} tokens: move data into files, and name them by path`,
      );
    }
  }
}

function tooDeep(): InputError {
  return new InputError(
    `is nested more than ${LIMITS.manifestDepth} levels deep, or an alias holds itself: flatten it`,
  );
}

/** Measures a value as if its aliases were written out, and gives up at the limits. */
function checkExpansion(root: unknown): void {
  let size = 0;
  const walk = (value: unknown, depth: number): void => {
    size += typeof value === 'string' ? value.length + 1 : 4;
    if (depth > LIMITS.manifestDepth) throw tooDeep();
    if (size > 2 * LIMITS.manifestBytes)
      throw new InputError('is too large once its aliases are written out: use fewer');
    if (typeof value === 'object' && value !== null)
      for (const child of Object.values(value)) walk(child, depth + 1);
  };
  walk(root, 0);
}

function valueOf(document: Document): unknown {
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
      : new InputError(`its aliases cannot be followed (${messageOf(error)}): write the values out`);
  }
}

function offsetOf(document: Document, path: FieldPath): { depth: number; offset: number; node: unknown } {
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

/** Parses YAML or JSON as a person saved it. Empty documents are left out. `prepare` may edit a document before it is read. */
export function parseYaml(
  bytes: Uint8Array,
  file: string,
  maxTokens: number = LIMITS.manifestTokens,
  prepare?: (document: Document) => void,
): YamlDocument[] {
  const lineCounter = new LineCounter();
  const placeOf = (offset: number): string =>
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
      if (document.errors[0]?.code === 'RESOURCE_EXHAUSTION') throw tooDeep();
      const mistake =
        findSyntaxError(document, text) ?? findBadName(document, (at) => lineCounter.linePos(at).line);
      if (mistake) {
        place = placeOf(mistake.offset);
        throw new InputError(mistake.message);
      }
      prepare?.(document);
      const value = valueOf(document);
      const locate = (path: FieldPath): Location => {
        const { depth, offset, node } = offsetOf(document, path);
        const start = depth === path.length && isNode(node) ? node.range?.[0] : undefined;
        const hint = start === undefined ? undefined : findLineHint(text, start);
        return { depth, place: placeOf(hint && start ? start : offset), hint };
      };
      const locateMisreading: YamlDocument['findMisreading'] = () => {
        const found = findMisreading(document, text);
        return found && { place: placeOf(found.offset), message: found.message };
      };
      const warnings = readOtherwiseByKubectl(document).map(
        ({ offset, message }) => `${placeOf(offset)}: ${message}`,
      );
      return value === null ? [] : [{ value, locate, warnings, findMisreading: locateMisreading }];
    });
  } catch (error) {
    throw addPlace(place, error);
  }
}

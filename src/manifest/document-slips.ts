import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  visit,
  type Document,
  type LineCounter,
  type YAMLError,
} from 'yaml';
import { clip } from '../text/format.js';
import { punctuationGuesses, slipBehind, type Slip } from './line-slips.js';

/* Slips that are found in a parsed document. Those that keep it from being parsed are in line-slips.ts. */

const CURLY_QUOTES = /^[“”„‘’].*[“”‘’]$/s;
export const CURLY_CURE =
  'its curly quotes are part of the value. Type plain ones, or put plain ones around it if they are meant.';

/** The key that is at `offset` for the second time in its mapping, and the offset of the first. */
function duplicateAt(document: Document, offset: number): { key: string; first: number } | undefined {
  let found: { key: string; first: number } | undefined;
  visit(document, {
    Map: (_key, { items }) => {
      const keys = items.flatMap(({ key }) => (isScalar(key) ? key : []));
      const second = keys.find(({ range }) => range?.[0] === offset);
      const first = keys.find(({ value }) => value === second?.value);
      if (second && first) found = { key: String(second.value), first: first.range?.[0] ?? 0 };
    },
  });
  return found;
}

export function slipOf(error: YAMLError, document: Document, text: string, lines: LineCounter): Slip {
  const { line, col: column } = lines.linePos(error.pos[0]);
  const duplicate = error.code === 'DUPLICATE_KEY' ? duplicateAt(document, error.pos[0]) : undefined;
  if (!duplicate)
    return slipBehind(error, text) ?? { line, column, message: `${error.message}. Mend the YAML here.` };
  const message = `"${clip(duplicate.key, 60)}" is here twice, first on line ${lines.linePos(duplicate.first).line}. Merge the two, or remove one; a new item of a list begins with "- ".`;
  return { line, column, message };
}

/** The offsets of unquoted values that stand between curly quotes. */
export function curlyQuotesIn(document: Document): number[] {
  const offsets: number[] = [];
  visit(document, {
    Scalar: (_key, { type, source = '', range }) => {
      if (type === 'PLAIN' && CURLY_QUOTES.test(source)) offsets.push(range?.[0] ?? 0);
    },
  });
  return offsets;
}

/** A slip that left the YAML valid, but made `node` something other than what was meant. */
export function slipIn(node: unknown, text: string): { offset: number; message: string } | undefined {
  const first: unknown = isMap(node) ? node.items[0]?.key : node;
  const offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
  if (isMap(node) && text.startsWith('{{', offset))
    return { offset, message: 'This is a template. Render it first, or use $(env.NAME).' };
  if (!isScalar(first) || first.type !== 'PLAIN') return undefined;
  const source = first.source ?? '';
  if (/^[“”„‘’]/.test(source))
    return { offset, message: 'Its curly quotes are part of the value. Type plain ones.' };
  const line = text.slice(text.lastIndexOf('\n', offset) + 1).split('\n', 1)[0] ?? '';
  const beginsLine = /^[ -]*$/.test(text.slice(text.lastIndexOf('\n', offset) + 1, offset));
  const guess = beginsLine
    ? punctuationGuesses(line).find(({ message }) => message.startsWith('a space is missing'))
    : undefined;
  return guess && { offset, message: guess.message.replace(/^a/, 'A') };
}

/** The offset of the first alias that has no anchor before it. */
export function unknownAlias(document: Document): number | undefined {
  const anchors = new Set<string | undefined>();
  let offset: number | undefined;
  visit(document, {
    Node: (_key, node) => {
      if (!isAlias(node)) anchors.add(node.anchor);
      else if (!anchors.has(node.source)) offset ??= node.range?.[0];
    },
  });
  return offset;
}

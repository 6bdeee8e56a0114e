import type * as Parse5 from 'parse5';
import { ParseLimitError } from './parse-limit.js';

/** The most that a document may have. Nodes are elements, attributes and comments. */
export interface MarkupLimits {
  parsedHtmlCharacters: number;
  parsedHtmlNodes: number;
  parsedXmlNodes: number;
  parsedMarkupDepth: number;
}

type Format = 'HTML' | 'XML';

function checkNodes(nodes: number, format: Format, limits: MarkupLimits): void {
  const limit = format === 'HTML' ? limits.parsedHtmlNodes : limits.parsedXmlNodes;
  if (nodes > limit) throw new ParseLimitError(format, limit, 'elements, attributes and comments');
}

export function checkDepth(depth: number, format: Format, { parsedMarkupDepth }: MarkupLimits): void {
  if (depth > parsedMarkupDepth)
    throw new ParseLimitError(format, parsedMarkupDepth, 'levels of nested elements');
}

/** Refuses a large document before it is parsed, by counting what looks like a start tag, a comment or an attribute. */
export function checkSource(text: string, format: Format, limits: MarkupLimits): void {
  // The HTML parser builds text piece by piece, at over 30 bytes for each character.
  if (format === 'HTML' && text.length > limits.parsedHtmlCharacters)
    throw new ParseLimitError(format, limits.parsedHtmlCharacters, 'characters');
  const node = format === 'HTML' ? /<[a-z!?]|=["']/gi : /<[^\s/]|=\s*["']/g;
  for (let nodes = 1; node.test(text); nodes++) checkNodes(nodes, format, limits);
}

/** Returns a tree adapter that stops the parser at the limits. HTML can imply far more elements than it has tags. */
export function limitTree(
  adapter: typeof Parse5.defaultTreeAdapter,
  limits: MarkupLimits,
): typeof Parse5.defaultTreeAdapter {
  let [nodes, depth] = [0, 0];
  return {
    ...adapter,
    createElement(name, namespace, attributes) {
      checkNodes((nodes += 1 + attributes.length), 'HTML', limits);
      return adapter.createElement(name, namespace, attributes);
    },
    createCommentNode(data) {
      checkNodes(++nodes, 'HTML', limits);
      return adapter.createCommentNode(data);
    },
    onItemPush() {
      checkDepth(++depth, 'HTML', limits);
    },
    onItemPop() {
      depth--;
    },
  };
}

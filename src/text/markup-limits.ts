import type * as Parse5 from 'parse5';
import { ParseLimitError } from './parse-limit.js';

/** The most that a document may have. Nodes are elements, attributes and comments. */
export interface MarkupLimits {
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

/** Counts what looks like a start tag, a comment or an attribute, so that a large document is refused unparsed. */
export function checkWrittenNodes(text: string, format: Format, limits: MarkupLimits): void {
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

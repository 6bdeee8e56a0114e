import { createRequire } from 'node:module';
import type * as XmlDom from '@xmldom/xmldom';
import type * as Parse5 from 'parse5';
import { InputError, getErrorMessage } from '../runtime/errors.js';
import { ParseLimitError } from './parse-limit.js';

// The parsers are loaded on first use: few tests read markup, and workers should start fast.
const require = createRequire(import.meta.url);
let html: typeof Parse5 | undefined;
let xml: typeof XmlDom | undefined;

/** The DOM's node type numbers. */
export const NODE = { element: 1, attribute: 2, text: 3, cdata: 4, comment: 8, document: 9 } as const;
const POSITION = { preceding: 2, following: 4 } as const;

class Attributes extends Array<MarkupNode> {
  item(index: number): MarkupNode | null {
    return this[index] ?? null;
  }
}

const NO_ATTRIBUTES = new Attributes();

/**
 * The part of a DOM node that selectors read, for both HTML and XML. Nodes are numbered so that matches sort quickly.
 * An editable DOM would search a node's siblings for each comparison.
 */
export class MarkupNode {
  readonly childNodes: MarkupNode[] = [];
  attributes = NO_ATTRIBUTES;
  parentNode: MarkupNode | null = null;
  ownerElement: MarkupNode | null = null;
  previousSibling: MarkupNode | null = null;
  nextSibling: MarkupNode | null = null;
  namespaceURI: string | null = null;
  prefix: string | null = null;
  localName: string;
  private readonly order: number;

  /** Nodes must be created in document order. */
  constructor(
    readonly ownerDocument: Markup | null,
    readonly nodeType: number,
    readonly nodeName: string,
    public nodeValue: string | null = null,
  ) {
    this.localName = nodeName;
    this.order = ownerDocument ? ++ownerDocument.size : 0;
  }

  get name(): string {
    return this.nodeName;
  }

  get value(): string | null {
    return this.nodeValue;
  }

  get firstChild(): MarkupNode | null {
    return this.childNodes[0] ?? null;
  }

  get lastChild(): MarkupNode | null {
    return this.childNodes.at(-1) ?? null;
  }

  get textContent(): string {
    if (this.nodeValue !== null) return this.nodeValue;
    let text = '';
    for (const child of this.childNodes)
      if (child.nodeType === NODE.element || child.nodeType === NODE.text) text += child.textContent;
    return text;
  }

  getAttribute(name: string): string | null {
    return this.attributes.find(({ nodeName }) => nodeName === name)?.nodeValue ?? null;
  }

  getAttributeNS(namespace: string | null, name: string): string | null {
    return this.getAttributeNodeNS(namespace, name)?.nodeValue ?? null;
  }

  getAttributeNodeNS(namespace: string | null, name: string): MarkupNode | null {
    return this.attributes.find((one) => one.namespaceURI === namespace && one.localName === name) ?? null;
  }

  compareDocumentPosition({ order }: MarkupNode): number {
    return order < this.order ? POSITION.preceding : POSITION.following;
  }

  addChild(child: MarkupNode): MarkupNode {
    child.parentNode = this;
    child.previousSibling = this.lastChild;
    if (child.previousSibling) child.previousSibling.nextSibling = child;
    this.childNodes.push(child);
    return child;
  }

  addAttribute(name: string, value: string): MarkupNode {
    const attribute = new MarkupNode(this.ownerDocument, NODE.attribute, name, value);
    attribute.ownerElement = this;
    if (this.attributes === NO_ATTRIBUTES) this.attributes = new Attributes();
    this.attributes.push(attribute);
    return attribute;
  }
}

/** A parsed HTML or XML document. */
export class Markup extends MarkupNode {
  /** The number of nodes in the document. */
  size = 0;
  /** The namespace URIs by prefix. The first declaration of a prefix anywhere in the document wins. */
  readonly namespaces = new Map<string, string>();

  constructor(readonly isXml: boolean) {
    super(null, NODE.document, '#document');
  }

  get documentElement(): MarkupNode | undefined {
    return this.childNodes.find(({ nodeType }) => nodeType === NODE.element);
  }
}

/** The size limits of a document. Elements, attributes and comments count as nodes. */
interface MarkupLimits {
  parsedHtmlCharacters: number;
  parsedHtmlNodes: number;
  parsedXmlNodes: number;
  parsedMarkupDepth: number;
}

type MarkupFormat = 'HTML' | 'XML';

function checkNodes(nodes: number, format: MarkupFormat, limits: MarkupLimits): void {
  const limit = format === 'HTML' ? limits.parsedHtmlNodes : limits.parsedXmlNodes;
  if (nodes > limit) throw new ParseLimitError(format, limit, 'elements, attributes and comments');
}

function checkDepth(depth: number, format: MarkupFormat, { parsedMarkupDepth }: MarkupLimits): void {
  if (depth > parsedMarkupDepth)
    throw new ParseLimitError(format, parsedMarkupDepth, 'levels of nested elements');
}

/** Refuses a large document before it is parsed, by counting what looks like a start tag, a comment or an attribute. */
function checkSource(text: string, format: MarkupFormat, limits: MarkupLimits): void {
  // The HTML parser builds text piece by piece, at over 30 bytes for each character.
  if (format === 'HTML' && text.length > limits.parsedHtmlCharacters)
    throw new ParseLimitError(format, limits.parsedHtmlCharacters, 'characters');
  const node = format === 'HTML' ? /<[a-z!?]|=["']/gi : /<[^\s/]|=\s*["']/g;
  for (let nodes = 1; node.test(text); nodes++) checkNodes(nodes, format, limits);
}

/** Returns a tree adapter that stops the parser at the limits. HTML can imply far more elements than it has tags. */
function limitTree<Tree extends Parse5.TreeAdapterTypeMap>(
  adapter: Parse5.TreeAdapter<Tree>,
  limits: MarkupLimits,
): Parse5.TreeAdapter<Tree> {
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

/** Parses HTML into the tree of another library, within `limits`. */
export function parseHtmlTree<Tree extends Parse5.TreeAdapterTypeMap>(
  text: string,
  adapter: Parse5.TreeAdapter<Tree>,
  limits: MarkupLimits,
): Tree['document'] {
  checkSource(text, 'HTML', limits);
  html ??= require('parse5') as typeof Parse5;
  return html.parse(text, { treeAdapter: limitTree(adapter, limits) });
}

function copyHtml(from: Parse5.DefaultTreeAdapterTypes.ParentNode, to: MarkupNode, document: Markup): void {
  for (const node of from.childNodes) {
    if ('tagName' in node) {
      const element = to.addChild(new MarkupNode(document, NODE.element, node.tagName.toLowerCase()));
      for (const { prefix, name, value } of node.attrs)
        element.addAttribute((prefix ? `${prefix}:${name}` : name).toLowerCase(), value);
      copyHtml('content' in node ? node.content : node, element, document);
    } else if ('value' in node) to.addChild(new MarkupNode(document, NODE.text, '#text', node.value));
    else if ('data' in node) to.addChild(new MarkupNode(document, NODE.comment, '#comment', node.data));
  }
}

function copyName({ namespaceURI, prefix, localName }: XmlDom.Node, to: MarkupNode): void {
  to.namespaceURI = namespaceURI;
  to.prefix = prefix;
  to.localName = localName ?? to.nodeName;
}

/** Copies the children of `from` into `to`, which is `depth` elements deep. */
function copyXml(
  from: XmlDom.Node,
  to: MarkupNode,
  into: { document: Markup; limits?: MarkupLimits },
  depth = 0,
): void {
  const { document, limits } = into;
  if (limits) checkDepth(depth, 'XML', limits);
  for (let node = from.firstChild; node; node = node.nextSibling) {
    const { nodeType, nodeName, nodeValue } = node;
    if (nodeType === NODE.element) {
      const element = to.addChild(new MarkupNode(document, nodeType, nodeName));
      copyName(node, element);
      for (const attribute of (node as XmlDom.Element).attributes) {
        const { name, value } = attribute;
        const declared = /^xmlns(?::(.*))?$/.exec(name);
        if (!declared) copyName(attribute, element.addAttribute(name, value));
        else if (declared[1] && !document.namespaces.has(declared[1]))
          document.namespaces.set(declared[1], value);
      }
      copyXml(node, element, into, depth + 1);
    } else if (nodeType === NODE.text || nodeType === NODE.cdata) {
      // XPath treats text and adjacent CDATA sections as one node.
      const last = to.lastChild;
      if (last?.nodeType === NODE.text) last.nodeValue = last.textContent + (nodeValue ?? '');
      else if (to !== document) to.addChild(new MarkupNode(document, NODE.text, '#text', nodeValue));
    } else if (nodeValue !== null && nodeName !== 'xml') {
      to.addChild(new MarkupNode(document, nodeType, nodeName, nodeValue));
    }
  }
}

function parseXml(text: string): XmlDom.Document {
  xml ??= require('@xmldom/xmldom') as typeof XmlDom;
  let problem: string | undefined;
  const onError = (level: string, message: string): void => {
    if (level === 'warning') return;
    problem ??= message;
    throw new InputError(message);
  };
  try {
    return new xml.DOMParser({ onError, locator: false }).parseFromString(text.trimStart(), 'text/xml');
  } catch (error) {
    throw new InputError(`the body is not well-formed XML: ${problem ?? getErrorMessage(error)}`);
  }
}

/** Returns whether to parse a document as XML. XHTML is parsed as HTML, because it uses HTML entities. */
function isXml(text: string, contentType: string): boolean {
  if (/^[^;]*[/+]xml\s*(;|$)/i.test(contentType)) return !/xhtml/i.test(contentType);
  return /^\s*<\?xml\s/.test(text) && !/<html[\s>]/i.test(text.slice(0, 1024));
}

/**
 * Parses `text` as XML if the Content-Type or a declaration says so. Otherwise, parses it as HTML, like a browser with
 * scripts disabled. External resources are never fetched. Throws an InputError for malformed XML, and a ParseLimitError
 * for a document that exceeds `limits`.
 */
export function parseMarkup(text: string, contentType = '', limits?: MarkupLimits): Markup {
  const document = new Markup(isXml(text, contentType));
  if (limits) checkSource(text, document.isXml ? 'XML' : 'HTML', limits);
  if (document.isXml) copyXml(parseXml(text), document, { document, limits });
  else {
    html ??= require('parse5') as typeof Parse5;
    const treeAdapter = limits ? limitTree(html.defaultTreeAdapter, limits) : html.defaultTreeAdapter;
    copyHtml(html.parse(text, { scriptingEnabled: false, treeAdapter }), document, document);
  }
  return document;
}

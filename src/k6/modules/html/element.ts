import { readAttribute, select, serializeChildren, type HtmlNode, type HtmlNodes } from './document.js';

const XHTML = 'http://www.w3.org/1999/xhtml';
const NODE_TYPES: Partial<Record<string, number>> = { text: 3, comment: 8, root: 9, directive: 10 };

/** The document that an element belongs to. */
export interface Page {
  /** The URL of the document, if it came from a response. */
  url: string | undefined;
  /** Returns the Selection of some of its nodes. */
  select: (nodes: HtmlNodes) => unknown;
}

interface Attribute {
  name: string;
  value: string;
  ownerElement: Element;
  localName(): string;
  namespaceURI(): string;
  prefix(): string;
}

/** A node of a document, with the methods that every kind has. As in k6, every property of the DOM is a method. */
export abstract class Element {
  readonly #node: HtmlNode;
  readonly #page: Page;

  constructor(node: HtmlNode, page: Page) {
    this.#node = node;
    this.#page = page;
  }

  get #nodes(): HtmlNodes {
    return select(this.#node);
  }

  #create(node: HtmlNode): this {
    return new (this.constructor as new (node: HtmlNode, page: Page) => this)(node, this.#page);
  }

  #wrap(node: HtmlNode | null | undefined): this | undefined {
    return node ? this.#create(node) : undefined;
  }

  #wrapAll(nodes: Iterable<HtmlNode>): this[] {
    return Array.from(nodes, (node) => this.#create(node));
  }

  /** Returns the URL in an attribute, resolved against that of the document. */
  protected resolveLink(name: string): string {
    const link = this.getAttribute(name);
    return link === undefined ? '' : (URL.parse(link, this.#page.url)?.href ?? link);
  }

  protected closest(selector: string): this | undefined {
    return this.#wrap(this.#nodes.closest(selector)[0]);
  }

  selection(): unknown {
    return this.#page.select(this.#nodes);
  }

  nodeName(): string {
    const node = this.#node;
    return 'tagName' in node ? node.tagName : `#${node.nodeType === 9 ? 'document' : node.type}`;
  }

  nodeType(): number {
    return NODE_TYPES[this.#node.type] ?? 1;
  }

  nodeValue(): string | undefined {
    return 'data' in this.#node ? this.#node.data : undefined;
  }

  innerHTML(): string {
    return serializeChildren(this.#node);
  }

  textContent(): string {
    return this.#nodes.text();
  }

  text(): string {
    return this.textContent();
  }

  id(): string {
    return this.getAttribute('id') ?? '';
  }

  className(): string | undefined {
    return this.getAttribute('class');
  }

  classList(): string[] {
    return this.className()?.match(/\S+/g) ?? [];
  }

  lang(): string | undefined {
    return this.getAttribute('lang');
  }

  namespaceURI(): string {
    return ('namespace' in this.#node ? this.#node.namespace : undefined) ?? XHTML;
  }

  isDefaultNamespace(): boolean {
    return this.namespaceURI() === XHTML;
  }

  getAttribute(name: string): string | undefined {
    return readAttribute(this.#node, name);
  }

  hasAttribute(name: string): boolean {
    return this.getAttribute(name) !== undefined;
  }

  getAttributeNode(name: string): Attribute | undefined {
    const value = this.getAttribute(name);
    if (value === undefined) return undefined;
    return {
      name,
      value,
      ownerElement: this,
      localName: () => name,
      namespaceURI: () => XHTML,
      prefix: () => '',
    };
  }

  attributes(): Record<string, Attribute | undefined> {
    const names = Object.keys(this.#nodes.attr() ?? {});
    return Object.fromEntries(names.map((name) => [name, this.getAttributeNode(name)]));
  }

  hasAttributes(): boolean {
    return Object.keys(this.attributes()).length > 0;
  }

  ownerDocument(): this | undefined {
    let root = this.#node;
    while (root.parent) root = root.parent;
    return this.#wrap(root);
  }

  parentNode(): this | undefined {
    return this.#wrap(this.#node.parent);
  }

  parentElement(): this | undefined {
    return this.#wrap(this.#nodes.parent()[0]);
  }

  childNodes(): this[] {
    return this.#wrapAll(this.#nodes.contents());
  }

  hasChildNodes(): boolean {
    return this.#nodes.contents().length > 0;
  }

  firstChild(): this | undefined {
    return this.#wrap(this.#nodes.contents()[0]);
  }

  lastChild(): this | undefined {
    return this.#wrap(this.#nodes.contents().get(-1));
  }

  children(): this[] {
    return this.#wrapAll(this.#nodes.children());
  }

  childElementCount(): number {
    return this.#nodes.children().length;
  }

  firstElementChild(): this | undefined {
    return this.#wrap(this.#nodes.children()[0]);
  }

  lastElementChild(): this | undefined {
    return this.#wrap(this.#nodes.children().get(-1));
  }

  previousSibling(): this | undefined {
    return this.#wrap(this.#node.prev);
  }

  nextSibling(): this | undefined {
    return this.#wrap(this.#node.next);
  }

  previousElementSibling(): this | undefined {
    return this.#wrap(this.#nodes.prev()[0]);
  }

  nextElementSibling(): this | undefined {
    return this.#wrap(this.#nodes.next()[0]);
  }

  matches(selector: string): boolean {
    return this.#nodes.is(selector);
  }

  querySelector(selector: string): this | undefined {
    return this.#wrap(this.#nodes.find(selector)[0]);
  }

  querySelectorAll(selector: string): this[] {
    return this.#wrapAll(this.#nodes.find(selector));
  }

  getElementsByTagName(name: string): this[] {
    return this.querySelectorAll(name);
  }

  getElementsByClassName(name: string): this[] {
    return this.querySelectorAll('[class]').filter((element) => element.classList().includes(name));
  }

  contains(other: Element): boolean {
    const parent = other.parentNode();
    return parent !== undefined && (this.isSameNode(parent) || this.contains(parent));
  }

  isSameNode(other: Element): boolean {
    return this.#node === other.#node;
  }

  isEqualNode(other: Element): boolean {
    return this.#nodes.toString() === other.#nodes.toString();
  }

  toString(): string {
    return this.nodeType() === 1 ? '[object html.Node]' : `[object ${this.nodeName()}]`;
  }
}

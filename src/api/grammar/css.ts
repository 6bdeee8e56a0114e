import { createRequire } from 'node:module';
import type * as CssSelect from 'css-select';
import { InputError, getErrorMessage } from '../../runtime/errors.js';
import { NODE, type Markup, type MarkupNode } from '../../text/markup.js';

/** Returns the elements that a CSS selector matches, in document order. */
export type Selector = (document: Markup) => MarkupNode[];

const require = createRequire(import.meta.url);

function isInside(node: MarkupNode, others: MarkupNode[]): boolean {
  return node.parentNode !== null && (others.includes(node.parentNode) || isInside(node.parentNode, others));
}

const adapter: NonNullable<CssSelect.Options<MarkupNode, MarkupNode>['adapter']> = {
  isTag: (node): node is MarkupNode => node.nodeType === NODE.element,
  getName: ({ localName }) => localName,
  getParent: ({ parentNode }) => parentNode,
  getChildren: ({ childNodes }) => childNodes,
  getSiblings: (node) => node.parentNode?.childNodes ?? [node],
  getText: (node) => (node.nodeType === NODE.comment ? '' : node.textContent),
  getAttributeValue: (element, name) => element.getAttribute(name) ?? undefined,
  hasAttrib: (element, name) => element.getAttribute(name) !== null,
  removeSubsets: (nodes) => [...new Set(nodes)].filter((node) => !isInside(node, nodes)),
  prevElementSibling(node) {
    let sibling = node.previousSibling;
    while (sibling && sibling.nodeType !== NODE.element) sibling = sibling.previousSibling;
    return sibling;
  },
};

function suggestFix(selector: string): string {
  if (/^\(*\.?\//.test(selector)) return 'It looks like an XPath: write it under xpath.';
  if (/::(attr|text)|@/.test(selector)) return 'Select the element, and name what to read in attribute.';
  return 'Write one like input[name=csrf], with quotes around a value that is not one word.';
}

/** Compiles a CSS selector. `written` is the form that error messages quote. */
export function compileSelector(selector: string, written = selector): Selector {
  // The library is loaded on first use, because most tests have no selector and workers should start fast.
  const { compile, selectAll } = require('css-select') as typeof CssSelect;
  const compileFor = (xmlMode: boolean): Selector => {
    const options = { adapter, xmlMode, relativeSelector: false };
    const query = compile<MarkupNode, MarkupNode>(selector, options);
    return (document) => selectAll<MarkupNode, MarkupNode>(query, document, options);
  };
  try {
    // css-select would treat a blank selector as matching nothing, and would add "*" after a trailing combinator.
    if (selector.trim() === '') throw new InputError('it is blank');
    if (/(?<!\\)[>+~]\s*$/.test(selector)) throw new InputError('nothing follows its last combinator');
    const [inHtml, inXml] = [compileFor(false), compileFor(true)];
    return (document) => (document.isXml ? inXml : inHtml)(document);
  } catch (error) {
    throw new InputError(
      `"${written}" is not a CSS selector (${getErrorMessage(error).trim()}). ${suggestFix(written)}`,
    );
  }
}

function escapeCodePoint(char: string): string {
  return `\\${(char.codePointAt(0) ?? 0).toString(16)} `;
}

/**
 * Returns the function that escapes a value that follows `before` in a selector. At the start, the value is unchanged.
 * Elsewhere, it becomes a single name or string.
 */
export function escapeInSelector(before: string): (value: string) => string {
  if (before === '') return (value) => value;
  if (/:nth-[a-z-]+\([^()]*$/i.test(before)) return (value) => value.replace(/\D/gu, escapeCodePoint);
  // An ID or a class cannot begin with an unescaped digit.
  const coded = /[#.]$/.test(before) ? /^\d|\p{Cc}/gu : /\p{Cc}/gu;
  return (value) => value.replace(/[ -,./:-@[-^`{-~]/g, '\\$&').replace(coded, escapeCodePoint);
}

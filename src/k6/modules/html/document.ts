import { createRequire } from 'node:module';
import type * as Slim from 'cheerio/slim';
import type * as Parse5 from 'parse5';
import type * as TreeAdapter from 'parse5-htmlparser2-tree-adapter';
import { LIMITS } from '../../../api/limits.js';
import { parseHtmlTree } from '../../../text/markup.js';

/** A node of cheerio's document tree. */
export type HtmlNode = ReturnType<Slim.CheerioAPI['root']>[number]['children'][number];
export type HtmlNodes = Slim.Cheerio<HtmlNode>;

interface Libraries {
  /** Wraps nodes of any document. */
  $: Slim.CheerioAPI;
  parse5: typeof Parse5;
  treeAdapter: Parse5.TreeAdapter<TreeAdapter.Htmlparser2TreeAdapterMap>;
}

const require = createRequire(import.meta.url);
let libraries: Libraries | undefined;

/** Loads the libraries on first use. The slim build of cheerio is used, because the full build also loads undici. */
export function loadHtmlLibraries(): Libraries {
  return (libraries ??= {
    $: (require('cheerio/slim') as typeof Slim).load(''),
    parse5: require('parse5') as typeof Parse5,
    treeAdapter: (require('parse5-htmlparser2-tree-adapter') as typeof TreeAdapter).adapter,
  });
}

export function select(nodes: HtmlNode | HtmlNode[]): HtmlNodes {
  return loadHtmlLibraries().$(nodes);
}

/** Parses a document as a browser does. Throws a ParseLimitError if it is too large. */
export function parseDocument(text: string): HtmlNodes {
  return select(parseHtmlTree(text, loadHtmlLibraries().treeAdapter, LIMITS));
}

export function serializeChildren(node: HtmlNode): string {
  const { parse5, treeAdapter } = loadHtmlLibraries();
  return 'children' in node ? parse5.serialize(node, { treeAdapter }) : '';
}

/** Returns an attribute as it is written. cheerio's `attr` would compute some values, such as that of `checked`. */
export function readAttribute(node: HtmlNode | undefined, name: string): string | undefined {
  return node && 'attribs' in node && Object.hasOwn(node.attribs, name) ? node.attribs[name] : undefined;
}

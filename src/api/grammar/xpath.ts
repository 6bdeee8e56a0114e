import { createRequire } from 'node:module';
import { InputError, getErrorMessage } from '../../runtime/errors.js';
import { Markup, type MarkupNode } from '../../text/markup.js';
import { didYouMean } from '../../text/suggest.js';
import { parseLenientTemplate, type Template } from './placeholders.js';

/** Returns the text of each selected node in document order, or the single value that the XPath computes. */
export type XPath = (document: Markup) => (string | number | boolean)[];

interface XPathValue {
  stringValue(): string;
  numberValue(): number;
  booleanValue(): boolean;
}

interface Parsed {
  expression: object;
  evaluate(options: {
    node: MarkupNode;
    namespaces: (prefix: string) => string | undefined;
    allowAnyNamespaceForNoPrefix: boolean;
    isHtml?: true;
  }): XPathValue;
}

/** The parts of the `xpath` package that we use. Its own type declarations omit `parse` and require browser types. */
interface Library {
  parse(path: string): Parsed;
  XNodeSet: new () => XPathValue & { toArray(): MarkupNode[] };
  XNumber: new () => XPathValue;
  XBoolean: new () => XPathValue;
  FunctionCall: new () => { functionName: string; arguments: unknown[] };
  /** `axis` is negative if its name is unknown. */
  Step: new () => { axis: number };
  VariableReference: new () => { variable: string };
}

const require = createRequire(import.meta.url);

/** The XPath 1.0 functions, each with its minimum and maximum number of arguments. */
const FUNCTIONS = new Map(
  (
    [
      [0, 0, 'last position true false'],
      [0, 1, 'local-name namespace-uri name string string-length normalize-space number'],
      [1, 1, 'count id boolean not lang sum floor ceiling round'],
      [2, 2, 'starts-with contains substring-before substring-after'],
      [2, 3, 'substring'],
      [3, 3, 'translate'],
      [2, Infinity, 'concat'],
    ] as const
  ).flatMap(([least, most, names]) => names.split(' ').map((name) => [name, { least, most }] as const)),
);

/** Finds the mistakes that the library reports only when evaluation reaches them in a document. */
function findMistake(part: unknown, library: Library): string | undefined {
  if (typeof part !== 'object' || part === null) return undefined;
  if (part instanceof library.VariableReference)
    return `has the variable $${part.variable}: write a placeholder, like $(vars.${part.variable})`;
  if (part instanceof library.Step && part.axis < 0)
    return 'has an unknown axis before "::": write one like following-sibling, ancestor or parent';
  if (part instanceof library.FunctionCall) {
    const { functionName: name, arguments: given } = part;
    const takes = FUNCTIONS.get(name);
    if (!takes) {
      const hint = didYouMean(name, [...FUNCTIONS.keys()]);
      return `calls ${name}(), which is not an XPath 1.0 function.${hint || ' Use a function such as contains() or substring().'}`;
    }
    if (given.length < takes.least) return `gives ${name}() too few arguments: it needs ${takes.least}`;
    if (given.length > takes.most) return `gives ${name}() too many arguments: it takes ${takes.most}`;
  }
  return Object.values(part).flatMap((inner) => findMistake(inner, library) ?? [])[0];
}

function evaluate(parsed: Parsed, document: Markup): XPathValue {
  return parsed.evaluate({
    node: document,
    // A prefix that the document does not declare matches nothing.
    namespaces: (prefix) => document.namespaces.get(prefix) ?? (prefix === 'xml' ? undefined : `${prefix}:`),
    allowAnyNamespaceForNoPrefix: true,
    ...(!document.isXml && { isHtml: true }),
  });
}

function selectValues(parsed: Parsed, document: Markup, library: Library): ReturnType<XPath> {
  const value = evaluate(parsed, document);
  if (value instanceof library.XNodeSet) return value.toArray().map(({ textContent }) => textContent);
  const { constructor } = value;
  if (constructor === library.XBoolean) return [value.booleanValue()];
  // number() and string() return NaN and "" when no node matches.
  if (constructor === library.XNumber) return [value.numberValue()].filter(Number.isFinite);
  return [value.stringValue()].filter((text) => text !== '');
}

/** Compiles an XPath. `written` is the form that error messages quote. */
export function compileXPath(path: string, written = path): XPath {
  // The library is loaded on first use, because most tests have no XPath and workers should start fast.
  const library = require('xpath') as Library;
  let mistake: string | undefined;
  try {
    const parsed = library.parse(path);
    mistake = findMistake(parsed.expression, library);
    if (mistake === undefined) {
      selectValues(parsed, new Markup(true), library);
      return (document) => selectValues(parsed, document, library);
    }
  } catch (error) {
    mistake = `is not an XPath (${getErrorMessage(error)}). Write one in XPath 1.0, like //item[@id='1']/price.`;
  }
  throw new InputError(`"${written}" ${mistake}`);
}

/**
 * Returns whether a valid XPath always produces strings. In XPath 1.0, the result type does not depend on the document.
 */
export function isTextXPath(path: string): boolean {
  const library = require('xpath') as Library;
  const { constructor } = evaluate(library.parse(path), new Markup(true));
  return constructor !== library.XNumber && constructor !== library.XBoolean;
}

/**
 * Parses an XPath that may contain placeholders. XPath has no escapes, so a string literal with a placeholder becomes a
 * `concat` call, which can represent both kinds of quote.
 */
export function parseXPathTemplate(path: string): Template {
  const adapt = (text: string): string =>
    text.replace(/'[^']*'|"[^"]*"/g, (literal) =>
      literal.includes('$(') ? `concat(${literal},'')` : literal,
    );
  return parseLenientTemplate(path, { adapt });
}

function escapeQuotes(value: string, quote: string): string {
  const other = quote === "'" ? '"' : "'";
  return value.replaceAll(quote, `${quote},${other}${quote}${other},${quote}`);
}

/**
 * Returns the function that escapes a value that follows `before` in an XPath. At the start, the value is unchanged.
 * Elsewhere, it becomes a string or a single number.
 */
export function escapeInXPath(before: string): (value: string) => string {
  if (before === '') return (value) => value;
  const quote = /['"]/.exec(before.replace(/'[^']*'|"[^"]*"|(['"]).*/gs, '$1'))?.[0];
  if (quote) return (value) => escapeQuotes(value, quote);
  return (value) => (/^-?\d{1,15}(\.\d+)?$/.test(value) ? value : `concat('${escapeQuotes(value, "'")}','')`);
}

import { createRequire } from 'node:module';
import { InputError, messageOf } from '../../runtime/errors.js';
import { Markup, type MarkupNode } from '../../text/markup.js';
import { didYouMean } from '../../text/suggest.js';
import { parseLenientTemplate, type Template } from './placeholders.js';

/** The text of each node that an XPath selects, in document order; or the one value that it computes. */
export type XPath = (document: Markup) => (string | number | boolean)[];

interface Value {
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
  }): Value;
}

/** What is used of the `xpath` package, whose own declarations leave out `parse` and need a browser's types. */
interface Library {
  parse(path: string): Parsed;
  XNodeSet: new () => Value & { toArray(): MarkupNode[] };
  XNumber: new () => Value;
  XBoolean: new () => Value;
  FunctionCall: new () => { functionName: string; arguments: unknown[] };
  /** `axis` is negative if its name is unknown. */
  Step: new () => { axis: number };
  VariableReference: new () => { variable: string };
}

const require = createRequire(import.meta.url);

/** The functions of XPath 1.0, by the least and the most arguments that they take. */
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

/** The library finds these mistakes only once a document leads it to them. */
function mistakeIn(part: unknown, library: Library): string | undefined {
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
      return `calls ${name}(), which XPath 1.0 lacks.${hint || ' Use its own, such as contains() or substring().'}`;
    }
    if (given.length < takes.least) return `gives ${name}() too few arguments: it needs ${takes.least}`;
    if (given.length > takes.most) return `gives ${name}() too many arguments: it takes ${takes.most}`;
  }
  return Object.values(part).flatMap((inner) => mistakeIn(inner, library) ?? [])[0];
}

function evaluate(parsed: Parsed, document: Markup): Value {
  return parsed.evaluate({
    node: document,
    // A prefix that the document does not declare matches nothing.
    namespaces: (prefix) => document.namespaces.get(prefix) ?? (prefix === 'xml' ? undefined : `${prefix}:`),
    allowAnyNamespaceForNoPrefix: true,
    ...(!document.isXml && { isHtml: true }),
  });
}

function valuesOf(parsed: Parsed, document: Markup, library: Library): ReturnType<XPath> {
  const value = evaluate(parsed, document);
  if (value instanceof library.XNodeSet) return value.toArray().map(({ textContent }) => textContent);
  const { constructor } = value;
  if (constructor === library.XBoolean) return [value.booleanValue()];
  // NaN and "" are what number() and string() make of no node at all.
  if (constructor === library.XNumber) return [value.numberValue()].filter(Number.isFinite);
  return [value.stringValue()].filter((text) => text !== '');
}

/** `written` is what a message calls it. */
export function compileXPath(path: string, written = path): XPath {
  // Loaded on first use: most tests have no XPath, and workers should start fast.
  const library = require('xpath') as Library;
  let mistake: string | undefined;
  try {
    const parsed = library.parse(path);
    mistake = mistakeIn(parsed.expression, library);
    if (mistake === undefined) {
      valuesOf(parsed, new Markup(true), library);
      return (document) => valuesOf(parsed, document, library);
    }
  } catch (error) {
    mistake = `is not an XPath (${messageOf(error)}). Write one in XPath 1.0, like //item[@id='1']/price.`;
  }
  throw new InputError(`"${written}" ${mistake}`);
}

/** Whether the matches of a valid XPath are always text. In XPath 1.0 the type of a result does not depend on the document. */
export function isTextXPath(path: string): boolean {
  const library = require('xpath') as Library;
  const { constructor } = evaluate(library.parse(path), new Markup(true));
  return constructor !== library.XNumber && constructor !== library.XBoolean;
}

/** XPath has no escapes. So a string that holds a placeholder becomes a `concat`, which can take any quote. */
export function parseXPathTemplate(path: string): Template {
  return parseLenientTemplate(
    path.replace(/'[^']*'|"[^"]*"/g, (text) => (text.includes('$(') ? `concat(${text},'')` : text)),
  );
}

function betweenQuotes(value: string, quote: string): string {
  const other = quote === "'" ? '"' : "'";
  return value.replaceAll(quote, `${quote},${other}${quote}${other},${quote}`);
}

/** How a value is written after `before` in an XPath: as it is at the start, and elsewhere as text or one number. */
export function escapeInXPath(before: string): (value: string) => string {
  if (before === '') return (value) => value;
  const quote = /['"]/.exec(before.replace(/'[^']*'|"[^"]*"|(['"]).*/gs, '$1'))?.[0];
  if (quote) return (value) => betweenQuotes(value, quote);
  return (value) =>
    /^-?\d{1,15}(\.\d+)?$/.test(value) ? value : `concat('${betweenQuotes(value, "'")}','')`;
}

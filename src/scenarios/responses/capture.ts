import type { CaptureSpec } from '../../api/fields/capture.js';
import { compileSelector, escapeInSelector } from '../../api/grammar/css.js';
import { parseLenientTemplate, type Template } from '../../api/grammar/placeholders.js';
import { compileXPath, escapeInXPath, parseXPathTemplate } from '../../api/grammar/xpath.js';
import { LIMITS } from '../../api/limits.js';
import { parseOrFail } from '../../engine/requests/body-failure.js';
import type { Response } from '../../engine/requests/response.js';
import {
  compileTemplate,
  derive,
  stringifyValue,
  type Env,
  type TemplateScope,
} from '../../engine/templates/template.js';
import { FailureError } from '../../net/failure.js';
import { InputError } from '../../runtime/errors.js';
import { detach } from '../../text/format.js';
import { getExactMember } from '../../text/json.js';
import { parseMarkup, type Markup } from '../../text/markup.js';
import { createTemplateOperands, NOT_JSON } from './expectations.js';
import { compileCapturedValue } from '../../engine/templates/expression.js';
import { readsBody, createWrongValueError } from './expression.js';

export interface Capture {
  name: string;
  /** A description of the source, for error messages. */
  where: string;
  needsBody: boolean;
  /** Returns the captured value, or undefined if the response does not contain it. A long number is a bigint. */
  read: (response: Response, scope: TemplateScope) => unknown;
}

/** One kind of source that values are captured from. */
interface CaptureSource extends Pick<Capture, 'where' | 'needsBody'> {
  /** Returns every match, in order. */
  all: (response: Response, scope: TemplateScope) => unknown[];
  /**
   * Returns the value to capture without `pick`. It is set if that differs from the first match, or is faster to find.
   */
  unpicked?: Capture['read'];
}

/** Matches one member of a list header. A comma inside quotes, a Link URL or a date does not end the member. */
const MEMBER = /(?:"(?:[^"\\]|\\.)*"|<[^<>]*>|\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*, \d\d?[ -]|[^,])+/g;

function createHeaderSource(header: string): CaptureSource {
  const name = header.toLowerCase();
  return {
    where: header,
    needsBody: false,
    unpicked: (response) => response.header(name),
    all: (response) =>
      (response.header(name)?.match(MEMBER) ?? []).map((member) => member.trim()).filter(Boolean),
  };
}

function createCookieSource(name: string): CaptureSource {
  return { where: `the cookie ${name}`, needsBody: false, all: (response) => response.cookies?.(name) ?? [] };
}

function createJsonPathSource(path: string, env: Env): CaptureSource {
  const finder = createTemplateOperands(env).jsonPath(path);
  return {
    where: path,
    needsBody: true,
    all(response, scope) {
      const document = parseOrFail(() => response.json());
      if (document === undefined) throw new FailureError('capture', NOT_JSON);
      return finder(scope)(document);
    },
  };
}

function getFirstGroup(match: RegExpExecArray): string {
  return match.find((group: string | undefined, index) => index > 0 && group !== undefined) ?? match[0];
}

function createRegexSource(regex: string, env: Env): CaptureSource {
  const pattern = createTemplateOperands(env).regex(regex);
  return {
    where: `/${regex}/`,
    needsBody: true,
    unpicked(response, scope) {
      const match = pattern(scope).exec(response.text());
      return match ? getFirstGroup(match) : undefined;
    },
    all: (response, scope) =>
      Array.from(response.text().matchAll(new RegExp(pattern(scope), 'g')), getFirstGroup),
  };
}

/** A cache that lets each response be parsed once, however many captures read it. */
const parsed = new WeakMap<Response, Markup>();

function getMarkup(response: Response): Markup {
  const markup =
    parsed.get(response) ??
    parseOrFail(() => parseMarkup(response.text(), response.header('content-type'), LIMITS));
  parsed.set(response, markup);
  return markup;
}

interface QueryLanguage<Query> {
  /** The name of this kind of query, for error messages. */
  noun: string;
  parse: (written: string) => Template;
  escape: (before: string) => (value: string) => string;
  compile: (text: string) => Query;
}

function compileQuery<Query>(
  written: string,
  env: Env,
  { noun, parse, escape, compile }: QueryLanguage<Query>,
): (scope: TemplateScope) => Query {
  const text = compileTemplate(parse(written), env, ({ before }) => {
    const write = escape(before);
    return (value) => write(stringifyValue(value));
  });
  return derive(text, (filled) => {
    try {
      return compile(filled);
    } catch {
      // The parser's own message quotes part of the query, which may be part of a secret.
      throw new InputError(`${written} is not ${noun} after its placeholders are filled in`);
    }
  });
}

function createCssSource(css: string, attribute: string | undefined, env: Env): CaptureSource {
  const selector = compileQuery(css, env, {
    noun: 'a CSS selector',
    parse: parseLenientTemplate,
    escape: escapeInSelector,
    compile: compileSelector,
  });
  return {
    where: attribute === undefined ? css : `the ${attribute} of ${css}`,
    needsBody: true,
    all(response, scope) {
      const document = getMarkup(response);
      const elements = selector(scope)(document);
      if (attribute === undefined) return elements.map(({ textContent }) => textContent.trim());
      const name = document.isXml ? attribute : attribute.toLowerCase();
      return elements.flatMap((element) => element.getAttribute(name) ?? []);
    },
  };
}

function createXPathSource(xpath: string, env: Env): CaptureSource {
  const finder = compileQuery(xpath, env, {
    noun: 'an XPath',
    parse: parseXPathTemplate,
    escape: escapeInXPath,
    compile: compileXPath,
  });
  return { where: xpath, needsBody: true, all: (response, scope) => finder(scope)(getMarkup(response)) };
}

/** Creates the source for `capture.X.expression`. With `pick`, the expression must return a list of the matches. */
function createExpressionSource(text: string, env: Env): CaptureSource {
  const evaluate = compileCapturedValue(text, env);
  return {
    where: text,
    needsBody: readsBody(text),
    unpicked: (response, scope) => evaluate(scope, response),
    all(response, scope) {
      const items = evaluate(scope, response);
      if (Array.isArray(items)) return items as unknown[];
      throw new FailureError(
        'capture',
        `${createWrongValueError(text, items, 'a list').message}: remove pick`,
      );
    },
  };
}

function createSource(spec: CaptureSpec, env: Env): CaptureSource {
  if (spec.jsonPath !== undefined) return createJsonPathSource(spec.jsonPath, env);
  if (spec.header !== undefined) return createHeaderSource(spec.header);
  if (spec.cookie !== undefined) return createCookieSource(spec.cookie);
  if (spec.css !== undefined) return createCssSource(spec.css, spec.attribute, env);
  if (spec.xpath !== undefined) return createXPathSource(spec.xpath, env);
  if (spec.expression !== undefined) return createExpressionSource(spec.expression, env);
  return createRegexSource(spec.regex ?? '', env);
}

/** Copies a string out of the body that it was sliced from. Otherwise, a token would keep its entire page in memory. */
function detachIfString(value: unknown): unknown {
  return typeof value === 'string' ? detach(value) : value;
}

function takeMatch(matches: unknown[], index: number): unknown {
  return detachIfString(getExactMember(matches, index));
}

const PICKS: Record<NonNullable<CaptureSpec['pick']>, (matches: unknown[], where: string) => unknown> = {
  first: (matches) => takeMatch(matches, 0),
  last: (matches) => takeMatch(matches, matches.length - 1),
  random: (matches) => takeMatch(matches, Math.floor(Math.random() * matches.length)),
  all(matches, where) {
    // Update the list in place, because the list remembers which of its items were long numbers.
    if (matches.length <= LIMITS.capturedItems) return Object.assign(matches, matches.map(detachIfString));
    throw new FailureError(
      'capture',
      `${where} has ${matches.length} matches, over the limit of ${LIMITS.capturedItems}: match fewer items`,
    );
  },
};

export function compileCapture(name: string, spec: CaptureSpec, env: Env): Capture {
  const { where, needsBody, all, unpicked } = createSource(spec, env);
  const pick = PICKS[spec.pick ?? 'first'];
  const read: Capture['read'] =
    unpicked && !spec.pick
      ? (response, scope) => detachIfString(unpicked(response, scope))
      : (response, scope) => pick(all(response, scope), where);
  return { name, where, needsBody, read };
}

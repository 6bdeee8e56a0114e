import type { CaptureSpec } from '../../api/fields/capture.js';
import { compileSelector, escapeInSelector } from '../../api/grammar/css.js';
import { parseLenientTemplate, type Template } from '../../api/grammar/placeholders.js';
import { compileXPath, escapeInXPath, parseXPathTemplate } from '../../api/grammar/xpath.js';
import { LIMITS } from '../../api/limits.js';
import { parseOrFail } from '../../engine/requests/body-failure.js';
import type { Response } from '../../engine/requests/response.js';
import { compileTemplate, derive, stringOf, type Env, type Scope } from '../../engine/templates/template.js';
import { FailureError } from '../../net/failure.js';
import { InputError } from '../../runtime/errors.js';
import { detach } from '../../text/format.js';
import { parseMarkup, type Markup } from '../../text/markup.js';
import { filledOperands, NOT_JSON } from './expectations.js';
import { compileValue, readsBody, wrongValue } from './expression.js';

export interface Capture {
  name: string;
  /** For messages. */
  where: string;
  needsBody: boolean;
  /** Undefined if the answer lacks it. */
  read: (answer: Response, scope: Scope) => unknown;
}

/** One kind of place that values are captured from. */
interface Source extends Pick<Capture, 'where' | 'needsBody'> {
  /** Every match, in order. */
  all: (answer: Response, scope: Scope) => unknown[];
  /** What is captured without `pick`, where that is not simply the first of `all`, or is found sooner. */
  unpicked?: Capture['read'];
}

/** A comma between quotes, in a Link's URL or in a date does not end a member of a header's list. */
const MEMBER = /(?:"(?:[^"\\]|\\.)*"|<[^<>]*>|\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*, \d\d?[ -]|[^,])+/g;

function headerSource(header: string): Source {
  const name = header.toLowerCase();
  return {
    where: header,
    needsBody: false,
    unpicked: (answer) => answer.header(name),
    all: (answer) =>
      (answer.header(name)?.match(MEMBER) ?? []).map((member) => member.trim()).filter(Boolean),
  };
}

function cookieSource(name: string): Source {
  return { where: `the cookie ${name}`, needsBody: false, all: (answer) => answer.cookies?.(name) ?? [] };
}

function jsonPathSource(path: string, env: Env): Source {
  const finder = filledOperands(env).jsonPath(path);
  return {
    where: path,
    needsBody: true,
    all(answer, scope) {
      const document = parseOrFail(() => answer.json());
      if (document === undefined) throw new FailureError('capture', NOT_JSON);
      return finder(scope)(document);
    },
  };
}

function firstGroup(match: RegExpExecArray): string {
  return match.find((group: string | undefined, index) => index > 0 && group !== undefined) ?? match[0];
}

function regexSource(regex: string, env: Env): Source {
  const pattern = filledOperands(env).regex(regex);
  return {
    where: `/${regex}/`,
    needsBody: true,
    unpicked(answer, scope) {
      const match = pattern(scope).exec(answer.text());
      return match ? firstGroup(match) : undefined;
    },
    all: (answer, scope) => Array.from(answer.text().matchAll(new RegExp(pattern(scope), 'g')), firstGroup),
  };
}

/** An answer is parsed once, however many captures read it. */
const parsed = new WeakMap<Response, Markup>();

function markupOf(answer: Response): Markup {
  const markup =
    parsed.get(answer) ??
    parseOrFail(() => parseMarkup(answer.text(), answer.header('content-type'), LIMITS));
  parsed.set(answer, markup);
  return markup;
}

interface QueryLanguage<Query> {
  /** For messages. */
  noun: string;
  parse: (written: string) => Template;
  escape: (before: string) => (value: string) => string;
  compile: (text: string) => Query;
}

function compileQuery<Query>(
  written: string,
  env: Env,
  { noun, parse, escape, compile }: QueryLanguage<Query>,
): (scope: Scope) => Query {
  const text = compileTemplate(parse(written), env, ({ before }) => {
    const write = escape(before);
    return (value) => write(stringOf(value));
  });
  return derive(text, (filled) => {
    try {
      return compile(filled);
    } catch {
      // The parser's own message quotes a piece of the query, which may be a part of a secret.
      throw new InputError(`${written} is not ${noun} once it is filled in`);
    }
  });
}

function cssSource(css: string, attribute: string | undefined, env: Env): Source {
  const selector = compileQuery(css, env, {
    noun: 'a CSS selector',
    parse: parseLenientTemplate,
    escape: escapeInSelector,
    compile: compileSelector,
  });
  return {
    where: attribute === undefined ? css : `the ${attribute} of ${css}`,
    needsBody: true,
    all(answer, scope) {
      const document = markupOf(answer);
      const elements = selector(scope)(document);
      if (attribute === undefined) return elements.map(({ textContent }) => textContent.trim());
      const name = document.isXml ? attribute : attribute.toLowerCase();
      return elements.flatMap((element) => element.getAttribute(name) ?? []);
    },
  };
}

function xpathSource(xpath: string, env: Env): Source {
  const finder = compileQuery(xpath, env, {
    noun: 'an XPath',
    parse: parseXPathTemplate,
    escape: escapeInXPath,
    compile: compileXPath,
  });
  return { where: xpath, needsBody: true, all: (answer, scope) => finder(scope)(markupOf(answer)) };
}

/** `capture.X.expression`. With `pick` it must give a list, whose items are the matches. */
function expressionSource(text: string, env: Env): Source {
  const evaluate = compileValue(text, env);
  return {
    where: text,
    needsBody: readsBody(text),
    unpicked: (answer, scope) => evaluate(scope, answer),
    all(answer, scope) {
      const items = evaluate(scope, answer);
      if (Array.isArray(items)) return items as unknown[];
      throw new FailureError('capture', `${wrongValue(text, items, 'a list').message}: remove pick`);
    },
  };
}

function sourceOf(spec: CaptureSpec, env: Env): Source {
  if (spec.jsonPath !== undefined) return jsonPathSource(spec.jsonPath, env);
  if (spec.header !== undefined) return headerSource(spec.header);
  if (spec.cookie !== undefined) return cookieSource(spec.cookie);
  if (spec.css !== undefined) return cssSource(spec.css, spec.attribute, env);
  if (spec.xpath !== undefined) return xpathSource(spec.xpath, env);
  if (spec.expression !== undefined) return expressionSource(spec.expression, env);
  return regexSource(spec.regex ?? '', env);
}

/** Without this, a token would keep its page in memory. */
function detached(value: unknown): unknown {
  return typeof value === 'string' ? detach(value) : value;
}

const PICKS: Record<NonNullable<CaptureSpec['pick']>, (matches: unknown[], where: string) => unknown> = {
  first: (matches) => detached(matches[0]),
  last: (matches) => detached(matches.at(-1)),
  random: (matches) => detached(matches[Math.floor(Math.random() * matches.length)]),
  all(matches, where) {
    // In place, since the list knows which of its items were long numbers.
    if (matches.length <= LIMITS.capturedItems) return Object.assign(matches, matches.map(detached));
    throw new FailureError(
      'capture',
      `${where} has ${matches.length} matches, over the limit of ${LIMITS.capturedItems}: match fewer`,
    );
  },
};

export function compileCapture(name: string, spec: CaptureSpec, env: Env): Capture {
  const { where, needsBody, all, unpicked } = sourceOf(spec, env);
  const pick = PICKS[spec.pick ?? 'first'];
  const read: Capture['read'] =
    unpicked && !spec.pick
      ? (answer, scope) => detached(unpicked(answer, scope))
      : (answer, scope) => pick(all(answer, scope), where);
  return { name, where, needsBody, read };
}

import { InputError } from '../../runtime/errors.js';
import { clip } from '../../text/format.js';
import { LIMITS } from '../limits.js';

/* These functions find each `$(= …)` in a string, without parsing its expression. */

const EXPRESSION_START = /\$\(\s*=/y;
/** Matches a parenthesis, or a string literal or a comment, in which parentheses have no meaning. */
const EXPRESSION_TOKEN = /[()]|("""|'''|"|')(?:(?!\1)[^\\]|\\.)*(?:\1|$)|\/\/.*?(?=\n|$)/gs;

/** If a `$(= …)` begins at `open`, returns its expression and the position after it. */
export function readExpression(text: string, open: number): { expression: string; end: number } | undefined {
  EXPRESSION_START.lastIndex = open;
  if (!EXPRESSION_START.test(text)) return undefined;
  const start = EXPRESSION_START.lastIndex;
  let depth = 1;
  const rest = text.slice(start, start + LIMITS.expressionLength + 2);
  for (const { 0: token, index } of rest.matchAll(EXPRESSION_TOKEN)) {
    if (token === '(') depth++;
    if (token !== ')' || --depth > 0) continue;
    const expression = text.slice(start, start + index).trim();
    if (expression === '')
      throw new InputError('$(=) has no expression: write one, as in $(= vars.count + 1).');
    return { expression, end: start + index + 1 };
  }
  throw new InputError(
    `"${clip(text.slice(open), 40)}" has no closing ")" within ${LIMITS.expressionLength} characters: check its parentheses and quotes. Write $$( for a literal $(.`,
  );
}

/**
 * Replaces each `$(= …)` in `text`, so that a regular expression can process the rest. `escapes` matches the text in
 * which no placeholder begins. Throws an InputError if an expression has no end.
 */
export function replaceExpressions(
  text: string,
  replace: (expression: string, written: string) => string,
  escapes = /\$\$\(/g,
): string {
  let [replaced, at] = ['', 0];
  const pattern = new RegExp(`${EXPRESSION_START.source}|${escapes.source}`, escapes.flags);
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    const found = readExpression(text, match.index);
    if (!found) continue;
    replaced += text.slice(at, match.index) + replace(found.expression, text.slice(match.index, found.end));
    at = pattern.lastIndex = found.end;
  }
  return replaced + text.slice(at);
}

/** Returns the expression of each `$(= …)` in `text`. */
export function listExpressions(text: string): string[] {
  const expressions: string[] = [];
  replaceExpressions(text, (expression) => String(expressions.push(expression)));
  return expressions;
}

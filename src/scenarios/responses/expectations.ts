import { isDeepStrictEqual } from 'node:util';
import type { CommonExpectation } from '../../api/fields/step.js';
import {
  compileJsonPath,
  compileRegex,
  escapeInJsonPath,
  escapeInRegex,
  parseJsonPathTemplate,
  parseRegexTemplate,
  type JsonPath,
} from '../../api/grammar/matchers.js';
import { parseOrFail } from '../../engine/requests/body-failure.js';
import type { Response } from '../../engine/requests/response.js';
import { compileJson } from '../../engine/templates/json.js';
import {
  compileTemplate,
  compileText,
  derive,
  fill,
  stringOf,
  type Env,
  type Scope,
  type Text,
} from '../../engine/templates/template.js';
import { InputError } from '../../runtime/errors.js';
import { parseJsonExactly, stringifyJsonExactly } from '../../text/json.js';

/** Returns what is wrong with an answer, if anything is. Its message quotes values whole, for the Redactor. */
export type Check = (answer: Response, scope: Scope) => string | undefined;

/** How the parts of an expectation are read: with placeholders in a manifest, and as they stand in a script. */
export interface Operands<Pattern> {
  text(written: string): Text;
  json(written: unknown): Text;
  regex(written: Pattern): (scope: Scope) => RegExp;
  jsonPath(written: string): (scope: Scope) => JsonPath;
}

export function filledOperands(env: Env): Operands<string> {
  return {
    text: (written) => compileText(written, env),
    json: (written) => compileJson(written, env),
    regex: (written) =>
      derive(
        compileTemplate(parseRegexTemplate(written), env, () => (value) => escapeInRegex(stringOf(value))),
        compileRegex,
      ),
    jsonPath: (written) =>
      derive(
        compileTemplate(parseJsonPathTemplate(written), env, ({ before }) => {
          const escape = escapeInJsonPath(before);
          return (value) => escape(stringOf(value));
        }),
        (path) => {
          try {
            return compileJsonPath(path);
          } catch {
            // The parser's own message quotes a piece of the path, which may be a part of a secret.
            throw new InputError(`${written} is not a JSONPath once it is filled in: ${path}`);
          }
        },
      ),
  };
}

export const NOT_JSON = 'the body is not JSON';

/** All of an expectation but its status, which each protocol judges in its own way. */
export function compileChecks<Pattern extends string | RegExp>(
  expect: Omit<CommonExpectation, 'bodyMatches'> & { bodyMatches?: Pattern },
  operands: Operands<Pattern>,
): Check[] {
  const { headers = {}, bodyContains, bodyMatches, json = [] } = expect;
  const checks = Object.entries(headers).map(([name, written]): Check => {
    const [key, wanted] = [name.toLowerCase(), operands.text(written)];
    return (answer, scope) => {
      const [actual, part] = [answer.header(key), fill(wanted, scope)];
      if (actual === undefined) return `there is no ${name} header`;
      return actual.includes(part) ? undefined : `the ${name} header is "${actual}", without "${part}"`;
    };
  });
  if (bodyContains !== undefined) {
    const wanted = operands.text(bodyContains);
    checks.push((answer, scope) =>
      answer.text().includes(fill(wanted, scope)) ? undefined : `the body does not contain "${bodyContains}"`,
    );
  }
  if (bodyMatches !== undefined) {
    const pattern = operands.regex(bodyMatches);
    const shown = typeof bodyMatches === 'string' ? `/${bodyMatches}/` : String(bodyMatches);
    // Unlike `test`, `search` keeps no position in a script's global pattern.
    checks.push((answer, scope) =>
      answer.text().search(pattern(scope)) === -1 ? `the body does not match ${shown}` : undefined,
    );
  }
  for (const { jsonPath, equals } of json) {
    const wanted = equals === undefined ? undefined : derive(operands.json(equals), parseJsonExactly);
    checks.push(jsonCheck(jsonPath, operands.jsonPath(jsonPath), wanted));
  }
  return checks;
}

function jsonCheck(
  jsonPath: string,
  finder: (scope: Scope) => JsonPath,
  wanted: ((scope: Scope) => unknown) | undefined,
): Check {
  return (answer, scope) => {
    const document = parseOrFail(() => answer.json());
    if (document === undefined) return NOT_JSON;
    const [actual] = finder(scope)(document);
    if (actual === undefined) return `nothing matches ${jsonPath}`;
    if (!wanted) return undefined;
    const value = wanted(scope);
    if (actual === value || isDeepStrictEqual(actual, value)) return undefined;
    return `${jsonPath} is ${stringifyJsonExactly(actual) ?? ''}; wanted ${stringifyJsonExactly(value) ?? ''}`;
  };
}

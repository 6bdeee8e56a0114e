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
  stringifyValue,
  type Env,
  type TemplateScope,
  type Text,
} from '../../engine/templates/template.js';
import { InputError } from '../../runtime/errors.js';
import { parseJsonExactly, stringifyJsonExactly } from '../../text/json.js';

/**
 * Returns what is wrong with a response, if anything. The message quotes values in full so that they can be redacted.
 */
export type ResponseCheck = (response: Response, scope: TemplateScope) => string | undefined;

/**
 * Compiles the operands of an expectation. In a manifest they may contain placeholders. In a script they are literal.
 */
export interface Operands<Pattern> {
  text(written: string): Text;
  json(written: unknown): Text;
  regex(written: Pattern): (scope: TemplateScope) => RegExp;
  jsonPath(written: string): (scope: TemplateScope) => JsonPath;
}

export function createTemplateOperands(env: Env): Operands<string> {
  return {
    text: (written) => compileText(written, env),
    json: (written) => compileJson(written, env),
    regex: (written) =>
      derive(
        compileTemplate(
          parseRegexTemplate(written),
          env,
          () => (value) => escapeInRegex(stringifyValue(value)),
        ),
        compileRegex,
      ),
    jsonPath: (written) =>
      derive(
        compileTemplate(parseJsonPathTemplate(written), env, ({ before }) => {
          const escape = escapeInJsonPath(before);
          return (value) => escape(stringifyValue(value));
        }),
        (path) => {
          try {
            return compileJsonPath(path);
          } catch {
            // The parser's own message quotes part of the path, which may be part of a secret.
            throw new InputError(
              `${written} is not a JSONPath after its placeholders are filled in: ${path}`,
            );
          }
        },
      ),
  };
}

export const NOT_JSON = 'the body is not JSON';

/** Compiles an expectation, except for its status, which each protocol judges in its own way. */
export function compileChecks<Pattern extends string | RegExp>(
  expect: Omit<CommonExpectation, 'bodyMatches'> & { bodyMatches?: Pattern },
  operands: Operands<Pattern>,
): ResponseCheck[] {
  const { headers = {}, bodyContains, bodyMatches, json = [] } = expect;
  const checks = Object.entries(headers).map(([name, written]): ResponseCheck => {
    const [key, wanted] = [name.toLowerCase(), operands.text(written)];
    return (response, scope) => {
      const [actual, part] = [response.header(key), fill(wanted, scope)];
      if (actual === undefined) return `there is no ${name} header`;
      return actual.includes(part)
        ? undefined
        : `the ${name} header is "${actual}", which does not contain "${part}"`;
    };
  });
  if (bodyContains !== undefined) {
    const wanted = operands.text(bodyContains);
    checks.push((response, scope) =>
      response.text().includes(fill(wanted, scope))
        ? undefined
        : `the body does not contain "${bodyContains}"`,
    );
  }
  if (bodyMatches !== undefined) {
    const pattern = operands.regex(bodyMatches);
    const shown = typeof bodyMatches === 'string' ? `/${bodyMatches}/` : String(bodyMatches);
    // Unlike `test`, `search` does not keep a position between calls if a script passes a global pattern.
    checks.push((response, scope) =>
      response.text().search(pattern(scope)) === -1 ? `the body does not match ${shown}` : undefined,
    );
  }
  for (const { jsonPath, equals } of json) {
    const wanted = equals === undefined ? undefined : derive(operands.json(equals), parseJsonExactly);
    checks.push(createJsonCheck(jsonPath, operands.jsonPath(jsonPath), wanted));
  }
  return checks;
}

function createJsonCheck(
  jsonPath: string,
  finder: (scope: TemplateScope) => JsonPath,
  wanted: ((scope: TemplateScope) => unknown) | undefined,
): ResponseCheck {
  return (response, scope) => {
    const document = parseOrFail(() => response.json());
    if (document === undefined) return NOT_JSON;
    const [actual] = finder(scope)(document);
    if (actual === undefined) return `nothing matches ${jsonPath}`;
    if (!wanted) return undefined;
    const value = wanted(scope);
    if (actual === value || isDeepStrictEqual(actual, value)) return undefined;
    return `${jsonPath} is ${stringifyJsonExactly(actual) ?? ''}; wanted ${stringifyJsonExactly(value) ?? ''}`;
  };
}

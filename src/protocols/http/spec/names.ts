import { replaceExpressions } from '../../../api/grammar/embedded-expressions.js';
import { ignoreInputError } from '../../../runtime/errors.js';
import { BODY_FIELDS, type HttpStep } from './schema.js';

/** Returns the method of a step. Placeholders in it are not filled in. */
export function getStepMethod(step: HttpStep): string {
  if (step.method?.includes('$(')) return step.method;
  return (
    step.method?.toUpperCase() ?? (BODY_FIELDS.some((field) => step[field] !== undefined) ? 'POST' : 'GET')
  );
}

/** Returns the path of a URL as written in the spec, without the host and the query string. */
export function getWrittenPath(url: string): string {
  // An expression may contain "?", "#" and "/", so expressions are numbered while the URL is cut.
  const placeholders: string[] = [];
  const numbered = ignoreInputError(() =>
    replaceExpressions(url, (_text, written) => `$(=${placeholders.push(written) - 1})`),
  );
  const path = (numbered ?? url).replace(/^(http|ws)s?:\/\/[^/?#]*|^\$\(env\.[^)]*\)|[?#].*$/gs, '');
  return path.replace(/\$\(=(\d+)\)/g, (written, index) => placeholders[Number(index)] ?? written) || '/';
}

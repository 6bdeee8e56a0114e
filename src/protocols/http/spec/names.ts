import { BODY_FIELDS, type HttpStep } from './schema.js';

export function getStepMethod(step: HttpStep): string {
  return (
    step.method?.toUpperCase() ?? (BODY_FIELDS.some((field) => step[field] !== undefined) ? 'POST' : 'GET')
  );
}

/** Returns the path of a URL as written in the spec, without the host and the query string. */
export function getWrittenPath(url: string): string {
  return url.replace(/^(http|ws)s?:\/\/[^/?#]*|^\$\(env\.[^)]*\)|[?#].*$/gs, '') || '/';
}

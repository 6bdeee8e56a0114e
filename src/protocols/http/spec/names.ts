import { BODY_FIELDS, type HttpStep } from './schema.js';

export function methodOf(step: HttpStep): string {
  return (
    step.method?.toUpperCase() ?? (BODY_FIELDS.some((field) => step[field] !== undefined) ? 'POST' : 'GET')
  );
}

/** The path of a URL as it is written, without its host and its query. */
export function writtenPath(url: string): string {
  return url.replace(/^(http|ws)s?:\/\/[^/?#]*|^\$\(env\.[^)]*\)|[?#].*$/gs, '') || '/';
}

import { createRequire } from 'node:module';
import type * as JsonP3 from 'json-p3';
import { InputError, messageOf } from '../../runtime/errors.js';

/** The first value that a JSONPath matches in a parsed document, or undefined. */
export type JsonPath = (document: unknown) => unknown;

const require = createRequire(import.meta.url);

export function compileJsonPath(path: string): JsonPath {
  // Loaded on first use: most tests have no JSONPath, and workers should start fast.
  const { jsonpath } = require('json-p3') as typeof JsonP3;
  try {
    const query = jsonpath.compile(path);
    return (document) => query.query(document as JsonP3.JSONValue).nodes[0]?.value;
  } catch (error) {
    throw new InputError(`"${path}" is not a JSONPath (${messageOf(error)}). Write one like $.items[0].id.`);
  }
}

export function compileRegex(source: string): RegExp {
  try {
    return new RegExp(source);
  } catch (error) {
    throw new InputError(`${messageOf(error)}. Use JavaScript's syntax, without the slashes.`);
  }
}

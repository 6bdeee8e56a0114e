import { parseDuration } from '../../api/grammar/duration.js';
import { checkHeaderName } from '../../api/grammar/header-name.js';
import { compileJsonPath, compileRegex } from '../../api/grammar/matchers.js';
import { LIMITS } from '../../api/limits.js';
import { findRecordNameProblem } from '../../api/result/series-names.js';
import { isRecordable } from '../../engine/recording/custom-series.js';
import { stringifyJsonExactly } from '../../text/json.js';
import { didYouMean } from '../../text/suggest.js';
import { compileChecks, type ResponseCheck, type Operands } from '../responses/expectations.js';
import { isThenable } from './measure.js';
import type { ScriptExpectation } from './types.js';

/* Scripts are not type-checked, so this module validates their arguments. Otherwise, mistakes would go unnoticed. */

export function demand(holds: boolean, message: string): asserts holds {
  if (!holds) throw new TypeError(message);
}

/** Returns whether `value` is an object of named values, and not an array, a Map or a promise. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

export function checkKeys(
  value: unknown,
  known: readonly string[],
  owner: string,
): asserts value is Record<string, unknown> {
  if (!isRecord(value)) throw new TypeError(`${owner} takes an object, with any of ${known.join(', ')}`);
  for (const key in value) {
    if (!known.includes(key))
      throw new TypeError(
        `"${key}" is not an option of ${owner}: use ${known.join(', ')}.${didYouMean(key, known)}`,
      );
  }
}

/** Converts a number of milliseconds, or a duration such as `2s`, to milliseconds. */
export function toScriptMilliseconds(time: unknown, what: string): number {
  if (typeof time === 'string') return parseDuration(time);
  if (typeof time === 'number' && !Number.isNaN(time)) return time;
  throw new TypeError(`${what} must be milliseconds, or a duration such as '2s'`);
}

export function parseCallTimeout(timeout: unknown, defaultMs: number): number {
  const ms = toScriptMilliseconds(timeout ?? defaultMs, 'timeout');
  demand(ms > 0, 'timeout must be longer than zero');
  return ms;
}

const MAX_CACHED_PATHS = 1000;
const finders = new Map<string, ReturnType<typeof compileJsonPath>>();

/** A script computes its own values, so they contain no placeholders. */
const LITERAL: Operands<string | RegExp> = {
  text: (written) => written,
  json: (written) => stringifyJsonExactly(written) ?? 'null',
  regex: (written) => {
    const pattern = typeof written === 'string' ? compileRegex(written) : written;
    return () => pattern;
  },
  jsonPath: (written) => {
    if (finders.size >= MAX_CACHED_PATHS) finders.clear();
    const find = finders.get(written) ?? compileJsonPath(written);
    finders.set(written, find);
    return () => find;
  },
};

function checkExpectation(expect: unknown, statusField: string): asserts expect is ScriptExpectation {
  checkKeys(expect, [statusField, 'headers', 'bodyContains', 'bodyMatches', 'json'], 'expect');
  const { headers = {}, bodyContains = '', bodyMatches = '', json = [] } = expect;
  demand(
    isRecord(headers) && Object.values(headers).every((value) => typeof value === 'string'),
    "expect.headers must map each name to a string, like { 'content-type': 'json' }",
  );
  for (const name in headers) checkHeaderName(name, 'read');
  demand(typeof bodyContains === 'string', 'expect.bodyContains must be a string');
  demand(
    typeof bodyMatches === 'string' || bodyMatches instanceof RegExp,
    'expect.bodyMatches must be a regular expression',
  );
  demand(Array.isArray(json), "expect.json must be an array, like [{ jsonPath: '$.id', equals: 7 }]");
  for (const entry of json as unknown[]) {
    checkKeys(entry, ['jsonPath', 'equals'], 'an entry of expect.json');
    demand(typeof entry.jsonPath === 'string', "each entry of expect.json needs a jsonPath, like '$.id'");
    demand(
      entry.equals !== undefined || !('equals' in entry),
      `equals is undefined for ${entry.jsonPath}: give it a value, or omit it`,
    );
  }
}

const NO_CHECKS: readonly ResponseCheck[] = [];

/** Compiles a call's `expect`, except for its `statusField`, which the protocol judges. */
export function compileCallChecks(expect: unknown, statusField: string): readonly ResponseCheck[] {
  if (expect === undefined || expect === null) return NO_CHECKS;
  checkExpectation(expect, statusField);
  return compileChecks(expect, LITERAL);
}

const isName = (name: unknown): name is string => typeof name === 'string' && name !== '';

/** Returns whether `passed` is a function or a promise. Both are always truthy, so checking one could never fail. */
export function isUnresolved(passed: unknown): boolean {
  return typeof passed === 'function' || isThenable(passed);
}

export function parseCheckArguments(args: unknown[]): boolean {
  const [name, passed] = args;
  demand(isName(name) && args.length === 2, "check takes a name and a boolean: write check('name', passed)");
  demand(!isUnresolved(passed), `check "${name}" was given a function or a promise: pass its result`);
  return Boolean(passed);
}

export function checkRecord(name: unknown, value: unknown): void {
  demand(isName(name), "write record('name', number)");
  const refusal = findRecordNameProblem(name);
  if (refusal !== undefined) throw new TypeError(refusal);
  if (isRecordable(value)) return;
  const given = typeof value === 'number' ? value : typeof value;
  throw new TypeError(
    `record "${name}" takes a number within ±${LIMITS.recordedValue.toExponential()}, but got ${given}`,
  );
}

export function checkFlow(name: unknown, work: unknown): void {
  demand(isName(name) && typeof work === 'function', "write flow('name', async () => …)");
}

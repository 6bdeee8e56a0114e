import { isRecord } from '../../../scenarios/script/options.js';
import { tryParseJson } from '../../../text/json.js';

/*
 * The selectors of `Response.json`, which use the path syntax of GJSON: `a.b.0`, wildcards, `#`, queries such as
 * `#(age>45)#`, pipes and a few modifiers.
 */

interface Part {
  text: string;
  /** Whether the part follows a `|`, and so applies to the entire result instead of to each item. */
  piped: boolean;
}

const MODIFIERS = new Map<string, (value: unknown) => unknown>([
  ['@this', (value) => value],
  ['@reverse', (value) => (Array.isArray(value) ? value.toReversed() : value)],
  ['@flatten', (value) => (Array.isArray(value) ? value.flat() : value)],
  ['@keys', (value) => (isRecord(value) ? Object.keys(value) : undefined)],
  ['@values', (value) => (isRecord(value) ? Object.values(value) : value)],
]);

const UNSUPPORTED = /^(?:[[{!]|@(?:pretty|ugly|valid|join|tostr|fromstr|group|dig)\b|@\w+:[[{"])/;
const QUERY = /^#[([](.*)[)\]](#?)$/s;
const COMPARISON = /^(?:==?|!=|!%|<=|>=|[<>%])/;

/** Lists the positions in `text` that are not escaped, quoted or in brackets. */
function* listTopLevelPositions(text: string): Generator<number> {
  let [depth, quoted] = [0, false];
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (char === '\\') at++;
    else if (char === '"' && depth > 0) quoted = !quoted;
    else if (quoted) continue;
    else if ('(['.includes(char)) depth++;
    else if (')]'.includes(char)) depth = Math.max(0, depth - 1);
    else if (depth === 0) yield at;
  }
}

function splitPath(path: string): Part[] {
  const parts: Part[] = [];
  let start = 0;
  const separators = [...listTopLevelPositions(path)].filter((at) => '.|'.includes(path.charAt(at)));
  for (const end of [...separators, path.length]) {
    parts.push({ text: path.slice(start, end), piped: path[start - 1] === '|' });
    start = end + 1;
  }
  return parts;
}

/** Matches a pattern with `*` and `?`. Unlike a regular expression, it never takes more than quadratic time. */
function matchesPattern(pattern: string, text: string): boolean {
  const tokens = pattern.match(/\\?./gs) ?? [];
  let [token, at, afterStar, starAt] = [0, 0, -1, 0];
  while (at < text.length) {
    if (tokens[token] === '*') [afterStar, starAt] = [++token, at];
    else if (tokens[token] === '?' || tokens[token]?.at(-1) === text[at]) [token, at] = [token + 1, at + 1];
    else if (afterStar === -1) return false;
    else [token, at] = [afterStar, ++starAt];
  }
  return tokens.slice(token).every((rest) => rest === '*');
}

function compare(found: unknown, operator: string, written: string): boolean {
  if (typeof found === 'object' || found === undefined) return false;
  const text = written.startsWith('"') ? String(tryParseJson(written)) : written;
  if (operator.endsWith('%'))
    return typeof found === 'string' && matchesPattern(text, found) === (operator === '%');
  const [left, right] =
    typeof found === 'number' ? [found, Number(text)] : [(found as string | boolean).toString(), text];
  if (left === right) return operator !== '!=' && operator.includes('=');
  return operator === '!=' || operator.startsWith(left < right ? '<' : '>');
}

function compileCondition(condition: string): (item: unknown) => boolean {
  const at = [...listTopLevelPositions(condition)].find((i) => COMPARISON.test(condition.slice(i)));
  const path = condition.slice(0, at).trim();
  const parts = path === '' ? [] : splitPath(path);
  if (at === undefined) return (item) => walk(item, parts) !== undefined;
  const [operator = ''] = COMPARISON.exec(condition.slice(at)) ?? [];
  const written = condition.slice(at + operator.length).trim();
  if (written.startsWith('~')) throw createUnsupportedError(written);
  return (item) => compare(walk(item, parts), operator, written);
}

function createUnsupportedError(text: string): TypeError {
  return new TypeError(
    `"${text}" is not supported in a selector: call json() and read the value in JavaScript`,
  );
}

function getMember(value: unknown, text: string): unknown {
  if (Array.isArray(value)) return /^\d+$/.test(text) ? value[Number(text)] : undefined;
  if (!isRecord(value)) return undefined;
  const key = /[*?\\]/.test(text) ? Object.keys(value).find((name) => matchesPattern(text, name)) : text;
  return key !== undefined && Object.hasOwn(value, key) ? value[key] : undefined;
}

/** Applies the parts before the next pipe to each item, and the remaining parts to the list of results. */
function walkEach(items: unknown[], parts: Part[]): unknown {
  const pipeAt = parts.findIndex(({ piped }) => piped);
  const each = pipeAt === -1 ? parts : parts.slice(0, pipeAt);
  const results = items.map((item) => walk(item, each)).filter((result) => result !== undefined);
  return walk(results, parts.slice(each.length));
}

function walk(value: unknown, [part, ...rest]: Part[]): unknown {
  if (!part || value === undefined) return value;
  const { text } = part;
  if (UNSUPPORTED.test(text)) throw createUnsupportedError(text);
  const modify = MODIFIERS.get(text);
  if (modify) return walk(modify(value), rest);
  if (!Array.isArray(value) || !text.startsWith('#')) return walk(getMember(value, text), rest);
  if (text === '#') return rest[0]?.piped === false ? walkEach(value, rest) : walk(value.length, rest);
  const [, condition, all] = QUERY.exec(text) ?? [];
  if (condition === undefined) return undefined;
  const matches = compileCondition(condition);
  return all ? walkEach(value.filter(matches), rest) : walk(value.find(matches), rest);
}

/** Returns the value at `selector`, or undefined if there is none. Throws on syntax that is not supported. */
export function selectJson(value: unknown, selector: string): unknown {
  return /^[\w.-]+$/.test(selector)
    ? selector.split('.').reduce(getMember, value)
    : walk(value, splitPath(selector));
}

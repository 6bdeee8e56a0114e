import { parseJsonExactly } from '../../text/json.js';
import { ParseLimitError } from '../../text/parse-limit.js';
import { LIMITS } from '../limits.js';

const [QUOTE, COMMA, BACKSLASH] = [34, 44, 92];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

function findClosingQuote(text: string, opening: number): number {
  let at = opening + 1;
  while (at < text.length && text.charCodeAt(at) !== QUOTE) at += text.charCodeAt(at) === BACKSLASH ? 2 : 1;
  return at;
}

/** Throws if the object or list at the start of `text` has too many values. Counts the values without building them. */
export function checkJsonSize(text: string): void {
  if (text.length <= LIMITS.parsedJsonContainers) return;
  let [values, containers, depth] = [1, 0, 0];
  let isFirstMember = false;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code <= 32) continue;
    const closes = code === CLOSE_LIST || code === CLOSE_OBJECT;
    if (code === COMMA || (isFirstMember && !closes)) values++;
    isFirstMember = code === OPEN_LIST || code === OPEN_OBJECT;
    if (isFirstMember) {
      containers++;
      depth++;
    } else if (closes) depth--;
    else if (code === QUOTE) at = findClosingQuote(text, at);
    if (containers > LIMITS.parsedJsonContainers)
      throw new ParseLimitError('JSON', LIMITS.parsedJsonContainers, 'objects and lists');
    if (values > LIMITS.parsedJsonValues)
      throw new ParseLimitError('JSON', LIMITS.parsedJsonValues, 'values');
    if (depth === 0) return;
  }
}

/**
 * Parses a response body or a message. Returns undefined if it is not JSON. Throws a ParseLimitError if it has too many
 * values, because memory use depends far more on the number of values than on the length of the text.
 */
export function parseResponseJson(text: string): unknown {
  checkJsonSize(text);
  try {
    return parseJsonExactly(text);
  } catch {
    return undefined;
  }
}

import { parseLenientTemplate, parseTemplate, type Placeholder } from '../../api/grammar/placeholders.js';
import { parseJsonOrNot, stringifyJsonExactly } from '../../text/json.js';
import { FailureError } from '../recording/failure.js';
import {
  compilePlaceholder,
  compileTemplate,
  join,
  mapText,
  stringOf,
  type Env,
  type Text,
} from './template.js';

/** The JSON text that `$(number …)` or `$(json …)` stands for. */
export function castToJson(value: unknown, cast: Placeholder['cast']): string {
  if (cast === 'json' && typeof value !== 'string') return stringifyJsonExactly(value) ?? 'null';
  const given = stringOf(value);
  const text = given.trim();
  // A number keeps its digits, even more of them than a double holds.
  if (cast === 'number' && /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text)) return text;
  if (cast === 'number' && /^[+-]?\d+$/.test(text)) return BigInt(text).toString();
  if (cast === 'number' && text !== '' && Number.isFinite(Number(text))) return String(Number(text));
  if (cast === 'json' && parseJsonOrNot(text) !== undefined) return text;
  throw new FailureError(
    'request',
    `$(${cast ?? ''} …) was given what is not ${cast === 'json' ? 'JSON' : 'a number'}: "${given}"`,
  );
}

const quote = (text: string): string => JSON.stringify(text);

function list(open: string, items: Text[], close: string): Text {
  return join([open, ...items.flatMap((item, i) => (i === 0 ? [item] : [',', item])), close]);
}

/** The JSON text of `value`, with the placeholders in its keys and strings filled in. */
export function compileJson(value: unknown, env: Env): Text {
  // A spec that is passed to the library may hold a Date, or a member that is undefined.
  if (value instanceof Date) return JSON.stringify(value);
  if (Array.isArray(value))
    return list(
      '[',
      value.map((item) => compileJson(item, env)),
      ']',
    );
  if (typeof value === 'object' && value !== null) {
    const members = Object.entries(value)
      .filter(([, item]) => item !== undefined)
      .map(([key, item]) =>
        join([mapText(compileTemplate(parseLenientTemplate(key), env), quote), ':', compileJson(item, env)]),
      );
    return list('{', members, '}');
  }
  if (typeof value !== 'string') return JSON.stringify(value ?? null);
  const template = parseTemplate(value);
  const [only] = template;
  if (typeof only === 'object' && only.cast && template.length === 1)
    return compilePlaceholder(only, env, (found) => castToJson(found, only.cast));
  return mapText(compileTemplate(template, env), quote);
}

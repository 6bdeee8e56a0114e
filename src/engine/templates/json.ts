import { parseLenientTemplate, parseTemplate } from '../../api/grammar/placeholders.js';
import { stringifyJsonExactly } from '../../text/json.js';
import {
  castToJson,
  compilePlaceholder,
  compileTemplate,
  join,
  mapText,
  type Env,
  type Text,
} from './template.js';

const quote = (text: string): string => JSON.stringify(text);

function joinItems(open: string, items: Text[], close: string): Text {
  return join([open, ...items.flatMap((item, i) => (i === 0 ? [item] : [',', item])), close]);
}

/** Compiles `value` to a JSON string in which the placeholders in keys and strings are filled in. */
export function compileJson(value: unknown, env: Env): Text {
  // A spec that is passed to the library may contain a Date, or a property that is undefined.
  if (value instanceof Date) return JSON.stringify(value);
  if (Array.isArray(value))
    return joinItems(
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
    return joinItems('{', members, '}');
  }
  if (typeof value !== 'string') return JSON.stringify(value ?? null);
  const template = parseTemplate(value);
  const [only] = template;
  if (typeof only === 'object' && template.length === 1) {
    if (only.cast) return compilePlaceholder(only, env, (found) => castToJson(found, only.cast));
    if (only.source.kind === 'expression')
      return compilePlaceholder(only, env, (found) => stringifyJsonExactly(found) ?? 'null');
  }
  return mapText(compileTemplate(template, env), quote);
}

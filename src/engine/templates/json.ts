import { parseLenientTemplate, parseTemplate } from '../../api/grammar/placeholders.js';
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

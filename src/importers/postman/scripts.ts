import type { CaptureSpec } from '../../api/spec/capture.js';
import { mappingOf, stringOf } from '../document.js';
import { jsonPathOf } from '../draft/captures.js';
import { enabledIn } from './variables.js';

/* No script is run. The statements that nearly every collection has are recognised by their text. */

export interface Script {
  kind: 'pre-request' | 'test';
  /** The variables that it sets, each with the capture that does the same, if there is one. */
  sets: Map<string, CaptureSpec | undefined>;
  /** The status that it asserts, if that is a single one. */
  status: number | undefined;
}

const STRING_OR_COMMENT = /("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`)|\/\/.*|\/\*[^]*?\*\//g;
const BODY = String.raw`pm\.response\.json\(\)|JSON\.parse\((?:responseBody|pm\.response\.text\(\))\)`;
const SET =
  /(?:pm\.(?:environment|collectionVariables|globals|variables)\.set|postman\.set(?:Environment|Global)Variable)\(\s*(["'`])(.+?)\1\s*,\s*([^;\n]*)/g;
const ACCESS = /\??\.([\w$]+)|\[(\d+)\]|\[["']([^"'\\]+)["']\]/g;
const STATUS =
  /\.to\.have\.status\((\d{3})\)|pm\.expect\(pm\.response\.code\)\.to\.(?:be\.)?(?:eql|equal)\((\d{3})\)|responseCode\.code\s*===?\s*(\d{3})/g;

/** The keys of an expression such as `pm.response.json().a[0]`, or of one that starts from a name for such a value. */
function keysOf(
  expression: string,
  aliases: ReadonlyMap<string, (string | number)[]>,
): (string | number)[] | undefined {
  const [, body, alias = '', rest = ''] =
    new RegExp(String.raw`^(?:(${BODY})|([\w$]+))(.*)$`).exec(expression) ?? [];
  const start = body ? [] : aliases.get(alias);
  if (!start || rest.replace(ACCESS, '') !== '' || rest.endsWith('.length')) return undefined;
  return [
    ...start,
    ...Array.from(
      rest.matchAll(ACCESS),
      ([, name, index, quoted = '']) => name ?? (index ? Number(index) : quoted),
    ),
  ];
}

function setsOf(code: string): Script['sets'] {
  const aliases = new Map<string, (string | number)[]>();
  for (const [, name = '', expression = ''] of code.matchAll(
    /(?<![\w$.])([\w$]+)\s*=(?![=>])\s*([^;\n]*)/g,
  )) {
    const keys = keysOf(expression.trim(), aliases);
    if (keys) aliases.set(name, keys);
    else aliases.delete(name);
  }
  const sets: Script['sets'] = new Map();
  for (const [, , name = '', rest = ''] of code.matchAll(SET)) {
    const expression = rest.replace(/\s*\)\s*(?:\}\s*\)?\s*)?$/, '');
    const header = /^(?:pm\.response\.headers\.get|postman\.getResponseHeader)\(["']([\w-]+)["']\)$/.exec(
      expression,
    )?.[1];
    const keys = keysOf(expression, aliases);
    sets.set(name, header ? { header } : keys && { jsonPath: jsonPathOf(keys) });
  }
  return sets;
}

/** The scripts of a request, a folder or a collection that hold any code. */
export function scriptsOf(events: unknown): Script[] {
  return enabledIn(events).flatMap(({ listen, script }): Script[] => {
    const { exec, src } = mappingOf(script);
    const code = [exec].flat().map(stringOf).join('\n').replace(STRING_OR_COMMENT, '$1');
    if (code.trim() === '' && !src) return [];
    const statuses = new Set(Array.from(code.matchAll(STATUS), ([, ...found]) => Number(found.join(''))));
    const [status] = statuses.size === 1 && !code.includes('.not.') ? statuses : [];
    return [{ kind: listen === 'prerequest' ? 'pre-request' : 'test', sets: setsOf(code), status }];
  });
}

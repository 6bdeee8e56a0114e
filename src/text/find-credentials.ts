import {
  isCredential,
  isDataKey,
  isPasswordName,
  isSetting,
  looksGenerated,
  classifyFieldName,
  NAME_HINT,
  TOKEN_FORMS,
} from './credentials.js';

/** A range in a text. If the range is the value of a field, `name` is the name of the field. */
export type TextRange = [start: number, end: number, name?: string];

const NAME = String.raw`(?<![\w.[\]-])([\w.[\]-]{1,64})`;
/** Matches a quoted value. The closing quote may be missing if the text was truncated. */
const QUOTED = /(?<=\\["'])[^\\]{1,8192}|(?<=")(?:[^"\\]|\\.){1,8192}|(?<=')(?:[^'\\]|\\.){1,8192}/y;
/** Matches an unquoted value, but not a placeholder such as `${token}` or SQL's `$1` and `?`. */
const BARE = /(?!\$[\d{(]|[?=])[^\s&;,"'<>()[\]{}\\]+/y;

const NAMED = String.raw`(?=[^<>]{0,300}\s(?:name|key)=["']?([^\s"'<>]{1,64}))`;
const TEXT_START = String.raw`\s{0,200}(?:<!\[CDATA\[)?`;
const TEXT = /[^<\s](?:(?!\]\]>)[^<\n]){0,8192}/y;
/** Matches the rest of a JSON object or array, up to the first closing bracket. */
const GROUP = /[^\]}]{1,8192}/y;

interface FieldSyntax {
  /** Matches the text before the value. Its only group is the name of the field. */
  name: RegExp;
  value: RegExp;
}

const field = (source: string): RegExp => new RegExp(source, 'gm');

const FIELDS: FieldSyntax[] = [
  // This syntax covers JSON (also inside a string), XML attributes, GraphQL, and what most languages print.
  {
    name: field(
      String.raw`${NAME}\\{0,7}["']? {0,8}(?::\s{0,64}\w{1,64}!? ?=|=>|[:=])\s{0,64}(?:"""|\\{0,7}["'])`,
    ),
    value: QUOTED,
  },
  // This syntax covers query strings, forms, cookies, and numbers in JSON.
  { name: field(String.raw`${NAME}(?:=|": ?(?=\d))`), value: BARE },
  // These two cover XML elements, identified by their tag or by a `name` attribute.
  { name: field(String.raw`<(?:\w{1,16}:)?([\w.-]{1,64})(?:\s[^<>]{0,300})?>${TEXT_START}`), value: TEXT },
  { name: field(String.raw`<(?!input|a )\w{1,64}${NAMED}[^<>]{0,300}>${TEXT_START}`), value: TEXT },
  // This syntax covers HTML input and meta elements.
  { name: field(String.raw`<\w{1,64}${NAMED}[^<>]{0,300}?\s(?:value|content)=["']`), value: QUOTED },
  // This syntax covers JSON lists of names and values.
  { name: /"(?:name|key|type)": ?"([^"]{1,64})"[^{}]{0,200}?"value": ?"/g, value: QUOTED },
  // This syntax covers JSON in which only the outer name indicates a credential: `"tokens": { "access": "…" }`.
  { name: /"([\w.-]{1,64})": ?[[{]/g, value: GROUP },
  // This syntax covers the parts of a multipart form.
  { name: /; name="([^"]{1,64})"\r?\n\r?\n/g, value: /.+/y },
];

/** The syntaxes for text that is not code. In code, an unquoted value after a colon is an expression. */
const FIELDS_OUTSIDE_CODE: FieldSyntax[] = [
  ...FIELDS,
  // This syntax covers YAML lines and header lines.
  { name: /^[ \t-]{0,16}([\w.-]{1,64}): ?(?=\S+$)/gm, value: BARE },
  // This syntax covers prose and PHP's print_r. The value must have a digit, to skip "invalid token: expired".
  { name: field(String.raw`${NAME}(?::| =>) (?=\S{0,64}\d)`), value: BARE },
];

/** Patterns for credentials with a known format. In each, the credential is the only group and ends the match. */
const FORMS: [name: string, pattern: RegExp][] = [
  ['token', new RegExp(String.raw`(?<![\w-])(${TOKEN_FORMS.source})`, 'g')],
  ['token', /\b(?:Bearer|Basic) (?![A-Za-z][a-z]*(?![\w+/~-]))([\w+/.~-]{8,}=*)/g],
  ['password', /:\/\/[^\s/:?#"<>]{0,256}:([^\s/?#"<>]{1,1024})(?=@)/g],
  ['privateKey', /PRIVATE KEY-----((?:[^-]|-(?!-)){1,16384})/g],
];

/** Finds the credentials in `group`, which is the value of the field `name` and starts at `offset`. */
function findInGroup(name: string, group: string, offset: number): TextRange[] {
  const isSecret = (value: string): boolean =>
    isPasswordName(name) ? !/\s/.test(value) && !isSetting(value) : looksGenerated(value, 12);
  return Array.from(group.matchAll(/"((?:[^"\\]|\\.)*)"?(\s*:)?/g)).flatMap(
    ({ 1: value = '', 2: isKey, index }): TextRange[] =>
      !isKey && isSecret(value) ? [[offset + index + 1, offset + index + 1 + value.length, name]] : [],
  );
}

/** Finds the credentials in `text`, by their format or by the name of the field that contains them. */
export function findCredentials(text: string, isCode = false): TextRange[] {
  const spans: TextRange[] = [];
  const fields = isCode ? FIELDS : FIELDS_OUTSIDE_CODE;
  for (const { name, value } of NAME_HINT.test(text) ? fields : []) {
    for (let match = name.exec(text); match; match = name.exec(text)) {
      const [, fieldName = ''] = match;
      if (classifyFieldName(fieldName) === 'harmless') continue;
      const start = (value.lastIndex = name.lastIndex);
      const [found = ''] = value.exec(text) ?? [];
      name.lastIndex += found.length;
      // The authorization scheme is not secret.
      const scheme = /^(?:Bearer|Basic)(?: |$)/.exec(found)?.[0].length ?? 0;
      if (value === GROUP) spans.push(...findInGroup(fieldName, found, start));
      else if (
        isCredential(fieldName, found.slice(scheme)) &&
        (value === BARE || !isDataKey(fieldName, found))
      )
        spans.push([start + scheme, name.lastIndex, fieldName]);
    }
  }
  for (const [name, form] of FORMS)
    for (let match = form.exec(text); match; match = form.exec(text))
      spans.push([form.lastIndex - (match[1]?.length ?? 0), form.lastIndex, name]);
  return spans;
}

/** Returns whether a response field contains a message or a plain word, as in `"token": "Token has expired"`. */
export function isOrdinaryText(value: string, name = ''): boolean {
  return /^(?:\S+ ){2}/.test(value) || (/^\D{0,11}$/.test(value) && !isPasswordName(name));
}

export function listCredentials(text: string): string[] {
  return findCredentials(text).map(([start, end]) => text.slice(start, end));
}

import {
  isCredential,
  isDataKey,
  isPasswordName,
  isSetting,
  looksGenerated,
  meaningOfName,
  NAME_HINT,
  TOKEN_FORMS,
} from './credentials.js';

/** A stretch of a text. If the stretch is a field's value, `name` is the field's name. */
export type Span = [start: number, end: number, name?: string];

const NAME = String.raw`(?<![\w.[\]-])([\w.[\]-]{1,64})`;
/** It may lack its closing quote, where the text was cut. */
const QUOTED = /(?<=\\["'])[^\\]{1,8192}|(?<=")(?:[^"\\]|\\.){1,8192}|(?<=')(?:[^'\\]|\\.){1,8192}/y;
/** It is not a placeholder, such as `${token}` or SQL's `$1` and `?`. */
const BARE = /(?!\$[\d{(]|[?=])[^\s&;,"'<>()[\]{}\\]+/y;

const NAMED = String.raw`(?=[^<>]{0,300}\s(?:name|key)=["']?([^\s"'<>]{1,64}))`;
const TEXT_START = String.raw`\s{0,200}(?:<!\[CDATA\[)?`;
const TEXT = /[^<\s](?:(?!\]\]>)[^<\n]){0,8192}/y;
/** The rest of a JSON object or list, up to its first closing bracket. */
const GROUP = /[^\]}]{1,8192}/y;

interface FieldSyntax {
  /** Matches up to the value. Its one group is the field's name. */
  name: RegExp;
  value: RegExp;
}

const field = (source: string): RegExp => new RegExp(source, 'gm');

const FIELDS: FieldSyntax[] = [
  // JSON, also within a string; XML attributes; GraphQL; and what most languages print.
  {
    name: field(
      String.raw`${NAME}\\{0,7}["']? {0,8}(?::\s{0,64}\w{1,64}!? ?=|=>|[:=])\s{0,64}(?:"""|\\{0,7}["'])`,
    ),
    value: QUOTED,
  },
  // Queries, forms and cookies, and numbers in JSON.
  { name: field(String.raw`${NAME}(?:=|": ?(?=\d))`), value: BARE },
  // XML elements, by their own name or by a `name` attribute.
  { name: field(String.raw`<(?:\w{1,16}:)?([\w.-]{1,64})(?:\s[^<>]{0,300})?>${TEXT_START}`), value: TEXT },
  { name: field(String.raw`<(?!input|a )\w{1,64}${NAMED}[^<>]{0,300}>${TEXT_START}`), value: TEXT },
  // HTML's input and meta elements.
  { name: field(String.raw`<\w{1,64}${NAMED}[^<>]{0,300}?\s(?:value|content)=["']`), value: QUOTED },
  // Lists of names and values in JSON.
  { name: /"(?:name|key|type)": ?"([^"]{1,64})"[^{}]{0,200}?"value": ?"/g, value: QUOTED },
  // JSON in which the inner names tell nothing, as in `"tokens": { "access": "…" }`.
  { name: /"([\w.-]{1,64})": ?[[{]/g, value: GROUP },
  // The parts of a multipart form.
  { name: /; name="([^"]{1,64})"\r?\n\r?\n/g, value: /.+/y },
];

/** In code, what follows a colon without quotes is an expression, so these apply only to other text. */
const FIELDS_OUTSIDE_CODE: FieldSyntax[] = [
  ...FIELDS,
  // Lines of YAML or of headers.
  { name: /^[ \t-]{0,16}([\w.-]{1,64}): ?(?=\S+$)/gm, value: BARE },
  // Sentences, and PHP's print_r. The value must have a digit, unlike that of "invalid token: expired".
  { name: field(String.raw`${NAME}(?::| =>) (?=\S{0,64}\d)`), value: BARE },
];

/** In each pattern, the credential is the one group, and ends the match. */
const FORMS: [name: string, pattern: RegExp][] = [
  ['token', new RegExp(String.raw`(?<![\w-])(${TOKEN_FORMS.source})`, 'g')],
  ['token', /\b(?:Bearer|Basic) (?![A-Za-z][a-z]*(?![\w+/~-]))([\w+/.~-]{8,}=*)/g],
  ['password', /:\/\/[^\s/:?#"<>]{0,256}:([^\s/?#"<>]{1,1024})(?=@)/g],
  ['privateKey', /PRIVATE KEY-----((?:[^-]|-(?!-)){1,16384})/g],
];

/** The credentials in the `group` that the field `name` holds, which begins at `offset`. */
function findInGroup(name: string, group: string, offset: number): Span[] {
  const isSecret = (value: string): boolean =>
    isPasswordName(name) ? !/\s/.test(value) && !isSetting(value) : looksGenerated(value, 12);
  return Array.from(group.matchAll(/"((?:[^"\\]|\\.)*)"?(\s*:)?/g)).flatMap(
    ({ 1: value = '', 2: isKey, index }): Span[] =>
      !isKey && isSecret(value) ? [[offset + index + 1, offset + index + 1 + value.length, name]] : [],
  );
}

/** Where `text` has a value that is a credential by its form, or by the name of the field that holds it. */
export function findCredentials(text: string, isCode = false): Span[] {
  const spans: Span[] = [];
  const fields = isCode ? FIELDS : FIELDS_OUTSIDE_CODE;
  for (const { name, value } of NAME_HINT.test(text) ? fields : []) {
    for (let match = name.exec(text); match; match = name.exec(text)) {
      const [, fieldName = ''] = match;
      if (meaningOfName(fieldName) === 'harmless') continue;
      const start = (value.lastIndex = name.lastIndex);
      const [found = ''] = value.exec(text) ?? [];
      name.lastIndex += found.length;
      // An authorization scheme is no secret.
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

/** Whether a field of a response holds a message or a word, as `"token": "Token has expired"` does. */
export function isOrdinaryText(value: string, name = ''): boolean {
  return /^(?:\S+ ){2}/.test(value) || (/^\D{0,11}$/.test(value) && !isPasswordName(name));
}

export function listCredentials(text: string): string[] {
  return findCredentials(text).map(([start, end]) => text.slice(start, end));
}

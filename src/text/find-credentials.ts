import { isCredential, isSetting, meaningOfName, NAME_HINT, TOKEN_FORMS } from './credentials.js';

export type Span = [start: number, end: number];

const NAME = String.raw`(?<![\w.[\]-])([\w.[\]-]{1,64})`;
/** It may lack its closing quote, where the text was cut. */
const QUOTED = /(?<=")(?:[^"\\]|\\.){1,8192}|(?<=')(?:[^'\\]|\\.){1,8192}/y;
const BARE = /[^\s&;,"'<>()[\]{}\\]+/y;

interface FieldSyntax {
  /** Matches up to the value. Its one group is the field's name. */
  name: RegExp;
  value: RegExp;
  /** Sentences have this syntax too, as in "invalid token: expired", so a plain word is not taken for a value. */
  inProse?: boolean;
}

const field = (source: string): RegExp => new RegExp(source, 'gm');

const FIELDS: FieldSyntax[] = [
  // JSON, XML attributes, and what most languages print.
  { name: field(String.raw`${NAME}["']?\s{0,4}(?::|=>?)\s{0,4}["']`), value: QUOTED },
  // Queries, forms and cookies; numbers in JSON; lines of YAML or of headers.
  { name: field(String.raw`${NAME}(?:=|": ?(?=\d)|(?<=^[ \t-]{0,16}[\w.-]{1,64}): (?=\S+$))`), value: BARE },
  { name: field(`${NAME}: `), value: BARE, inProse: true },
  // XML elements.
  { name: /<(?:\w{1,16}:)?([\w.-]{1,64})(?:\s[^<>]{0,300})?>/g, value: /[^<\s][^<]*/y },
  // HTML's input and meta elements, and lists of names and values.
  { name: /name"?[:=] ?["']([^"']{1,64})["'][^<>{}]{0,200}?(?:value|content)"?[:=] ?["']/g, value: QUOTED },
  // The parts of a multipart form.
  { name: /; name="([^"]{1,64})"\r\n\r\n/g, value: /.+/y },
];

/** In each, the credential is the one group, and ends the match. */
const FORMS = [
  new RegExp(String.raw`(?<![\w-])(${TOKEN_FORMS.source})`, 'g'),
  /\b(?:Bearer|Basic) (?![A-Za-z][a-z]*(?![\w+/~-]))([\w+/.~-]{8,}=*)/g,
  /:\/\/[^\s/:@"'<>]{0,200}:([^\s/"'<>]{1,500})(?=@)/g,
  /PRIVATE KEY-----((?:[^-]|-(?!-)){1,16384})/g,
];

/** Where `text` has a value that is a credential by its form, or by the name of the field that holds it. */
export function findCredentials(text: string): Span[] {
  const spans: Span[] = [];
  for (const { name, value, inProse } of NAME_HINT.test(text) ? FIELDS : []) {
    for (let match = name.exec(text); match; match = name.exec(text)) {
      const [, fieldName = ''] = match;
      if (meaningOfName(fieldName) === 'harmless') continue;
      const start = (value.lastIndex = name.lastIndex);
      const [found = ''] = value.exec(text) ?? [];
      // An authorization scheme is no secret.
      const scheme = /^(?:Bearer|Basic)(?: |$)/.exec(found)?.[0].length ?? 0;
      if (!isCredential(fieldName, found.slice(scheme)) || (inProse && isSetting(found))) continue;
      name.lastIndex += found.length;
      spans.push([start + scheme, name.lastIndex]);
    }
  }
  for (const form of FORMS)
    for (let match = form.exec(text); match; match = form.exec(text))
      spans.push([form.lastIndex - (match[1]?.length ?? 0), form.lastIndex]);
  return spans;
}

export function listCredentials(text: string): string[] {
  return findCredentials(text).map((span) => text.slice(...span));
}

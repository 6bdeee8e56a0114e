import { isUtf8 } from 'node:buffer';

/* Decides which parts of a secret's value are secret, and which are only its syntax. */

/** Anything shorter would be found in ordinary text, and masking it would only point it out. */
export const SHORTEST = 4;
/** Any this many characters in a row from a secret give it away. */
export const FRAGMENT = 8;

export interface Part {
  text: string;
  /** `fragments`: whole, or any fragment of it. `whole`: only whole. `word`: only whole, and not inside a word. */
  found: 'fragments' | 'whole' | 'word';
}

/** Words that URLs, settings and answers are full of. Seeing one tells nothing of a secret that holds it too. */
const COMMON_WORDS =
  `access account accounts api application auth authorization basic bearer callback certificate
  client config connection content credentials data database default development disable disabled enable enabled
  error example false graphql health healthz hook hooks host http https index internal items json localhost
  login message mongodb mysql name none null oauth oauth2 orders password path port postgres postgresql prefer
  private prod production public query redis request require required response rest search secret server
  service services session staging status test text timeout token true user username users utf-8 utf8 value
  version webhook webhooks`.split(/\s+/);
const COMMON = new Set(COMMON_WORDS);
const ALL_COMMON = COMMON_WORDS.join(' ');

/** Whether `fragment`, less the punctuation at its ends, lies within a common word. */
export function isCommonFragment(fragment: string): boolean {
  if (fragment.length > 4 * FRAGMENT) return false;
  return ALL_COMMON.includes(fragment.toLowerCase().replace(/^[ -/:-@[-`{-~\s]+|[ -/:-@[-`{-~\s]+$/g, ''));
}

/** Whether `text` has both letters and digits, as ordinary words and numbers do not. */
export function looksRandom(text: string): boolean {
  return /\p{L}/u.test(text) && /\d/.test(text);
}

/** A `credential` is masked even if it is a common word, and a `setting` is not. A `host` is masked only whole. */
type Role = 'credential' | 'setting' | 'host';
type Piece = [text: string, role: Role];

const MAX_NESTING = 5;
const SHORTEST_TOKEN = 6;
const URL_SYNTAX = /^[a-z][\w+.:-]{0,40}:\/\/(?:([^/?#]*)@)?([^/?#]*)([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/i;
const JSON_TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|\d[\d.]*/g;
const PAIR = /^(?:export |- )?([\w .-]{1,40}?) ?(?:=(?!=)|: |:$)(.*)$/;
const NAME_WORD = /^(?:[A-Z]*|[A-Z]?[a-z]+(?:[A-Z][a-z]+)*[A-Z]*)\d{0,3}$/;

/** Whether `key` is spelt as the names of fields are, rather than as a token is. */
function isName(key: string): boolean {
  return (
    key.length <= 40 && /^_*[a-z]/i.test(key) && key.split(/[ _.-]/).every((word) => NAME_WORD.test(word))
  );
}

function roleUnder(key: string): Role {
  return /pass|pwd|secret|token|key/i.test(key) ? 'credential' : 'setting';
}

function splitJson(text: string): Piece[] | undefined {
  if (!/^(?:\{\s*"|\[|")/.test(text)) return undefined;
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  let key = '';
  return Array.from(text.matchAll(JSON_TOKEN)).flatMap(([token, quoted, colon]): Piece[] => {
    const value = quoted ? (JSON.parse(quoted) as string) : token;
    if (colon) key = value;
    return colon && isName(value) ? [] : [[value, roleUnder(key)]];
  });
}

function splitLines(text: string): Piece[] | undefined {
  if (!/[\r\n]/.test(text)) return undefined;
  const lines = text.replace(/-----(?:BEGIN|END) [A-Z\d ]+-----/g, '').split(/[\r\n]+/);
  return lines.map((line) => [line, 'setting']);
}

function splitUrl(text: string): Piece[] | undefined {
  const match = URL_SYNTAX.exec(text);
  if (!match) return undefined;
  const [, userInfo = '', authority = '', path = '', query = '', fragment = ''] = match;
  const [user = '', ...password] = userInfo.split(':');
  const host = authority.replace(/:\d*$/, '');
  const segments = path.split('/');
  const firstOwn = segments.findIndex((one) => !COMMON.has(one.toLowerCase()) && !/^(?:v\d+)?$/.test(one));
  return [
    [userInfo, 'credential'],
    [user, password.length > 0 ? 'setting' : 'credential'],
    [password.join(':'), 'credential'],
    // A host name has no colon. What has one is a malformed URL's user and password.
    [/^(?:127\.[\d.]+|\[::1\])$/.test(host) ? '' : host, /^[^[]*:/.test(host) ? 'credential' : 'host'],
    ...host
      .split('.')
      .flatMap((label): Piece[] =>
        label.length >= FRAGMENT && /\d/.test(label) ? [[label, 'setting']] : [],
      ),
    // A token may hold slashes, with too little between them to be masked.
    [firstOwn === -1 ? '' : segments.slice(firstOwn).join('/'), 'setting'],
    ...[...segments, ...query.split('&'), ...fragment.split('&')].map((one): Piece => [one, 'setting']),
  ];
}

function splitScheme(text: string): Piece[] | undefined {
  const credentials = /^(?:bearer|basic|token|apikey) +(\S+)$/i.exec(text)?.[1];
  return credentials === undefined ? undefined : [[credentials, 'credential']];
}

function valueOfPair(text: string): Piece | undefined {
  const [, key = '', value = ''] = PAIR.exec(text) ?? [];
  // Base64 may end in one "=".
  if (!isName(key) || (value === '' && text.endsWith('=') && !COMMON.has(key.toLowerCase())))
    return undefined;
  return [value.trim().replace(/^(["'])(.*)\1$/, '$2'), roleUnder(key)];
}

/** `key=value` or `key: value`, alone or in a list such as a query, a cookie or a connection string. */
function splitPairs(text: string): Piece[] | undefined {
  const first = valueOfPair(text);
  if (!first) return undefined;
  const all = text.split(/[&;]/.test(text) ? /[&;] ?/ : / (?=\w{1,40}=)/).filter(Boolean);
  const values = all.flatMap((one) => [valueOfPair(one)].filter((value) => value !== undefined));
  return values.length === all.length ? values : [first];
}

/** What a value with no known syntax may still come apart into: what its base64 says, and its short fields. */
function loosePieces(text: string): Piece[] {
  const decoded = (text.startsWith('eyJ') ? text.split('.') : [text])
    .filter((one) => /^[\w+/-]{8,}={0,2}$/.test(one))
    .map((one) => Buffer.from(one, 'base64'))
    .filter((bytes) => isUtf8(bytes) && !/[^\P{Cc}\s]/u.test(bytes.toString()));
  // Dots and dashes also lie within names, and between the short groups of a UUID.
  const tokens = text
    .split(/[^\p{L}\p{N}]/u)
    .filter((one) => one.length >= SHORTEST_TOKEN && looksRandom(one));
  const fields = [...text.split(/[:,;|@<>"'=&()\t]/), ...tokens].filter(
    (one) => one !== text && one.length < FRAGMENT,
  );
  return [
    ...decoded.map((bytes): Piece => [bytes.toString(), 'credential']),
    ...fields.map((one): Piece => [one, 'setting']),
  ];
}

function splitBySyntax(text: string): Piece[] | undefined {
  if (!/[\s:="[]/.test(text)) return undefined;
  return splitJson(text) ?? splitLines(text) ?? splitUrl(text) ?? splitScheme(text) ?? splitPairs(text);
}

/** The parts of `value` to look for. Without `thorough`, a value that has no known syntax stays in one part. */
export function partsOf(value: string, thorough: boolean): Part[] {
  const parts: Part[] = [];
  const visit = ([written, role]: Piece, depth: number): void => {
    const text = written.trim();
    if (text.length < SHORTEST || /^(?:true|false|null)$/.test(text)) return;
    if (role !== 'credential' && (COMMON.has(text.toLowerCase()) || !/[\p{L}\p{N}]/u.test(text))) return;
    if (role === 'host') {
      parts.push({ text, found: 'word' });
      return;
    }
    const nests = depth < MAX_NESTING;
    const pieces = nests ? splitBySyntax(text) : undefined;
    const isWord = role === 'setting' && text.length < FRAGMENT && /^(?:\p{L}+|\d+)$/u.test(text);
    if (!pieces) parts.push({ text, found: isWord ? 'word' : 'fragments' });
    else if (role === 'credential') parts.push({ text, found: 'whole' });
    for (const piece of pieces ?? (thorough && nests ? loosePieces(text) : [])) visit(piece, depth + 1);
  };
  visit([value, 'credential'], 0);
  return parts;
}

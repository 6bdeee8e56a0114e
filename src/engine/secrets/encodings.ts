/* The ways in which text is escaped or encoded on its way to a target and back, and how to undo them. */

export type Span = [start: number, end: number];

/** Windows-1252's characters for the bytes 0x80 to 0x9F. */
const CP1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const FOLLOWER = `[\\x80-\\xbf${CP1252}]`;

const ESCAPE = new RegExp(
  [
    String.raw`(?:%|\\x)[\da-fA-F]{2}|[%\\]u[\da-fA-F]{4}|\\u\{[\da-fA-F]{1,6}\}|\\U[\da-fA-F]{8}`,
    String.raw`\\[0-3][0-7]{2}|\\[bfnrt -/:-@[-\x60{-~]`,
    // What lies between the letters of UTF-16 or UTF-32 that was read as UTF-8.
    String.raw`\0+`,
    String.raw`&(?:#\d{1,7}|#[xX][\da-fA-F]{1,6}|[a-zA-Z]{2,8});`,
    // UTF-8 that was read as Latin-1 or Windows-1252, or whose bytes were escaped one by one.
    `[\\xc2-\\xdf]${FOLLOWER}|[\\xe0-\\xef]${FOLLOWER}{2}|[\\xf0-\\xf4]${FOLLOWER}{3}`,
  ].join('|'),
  'g',
);

const CONTROLS: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

/** HTML's names for ASCII's punctuation and for the signs that are likely in a password. */
const ENTITIES = new Map(
  (
    '!excl "quot #num $dollar %percnt &amp \'apos (lpar )rpar *ast +plus ,comma .period /sol :colon ;semi <lt ' +
    '=equals >gt ?quest @commat [lsqb [lbrack \\bsol ]rsqb ]rbrack ^hat _lowbar `grave {lcub {lbrace |vert ' +
    '|verbar }rcub }rbrace \ttab \nnewline \xa0nbsp ßszlig æaelig øoslash £pound €euro ¥yen §sect °deg µmicro'
  )
    .split(' ')
    .map((entry) => [entry.slice(1), entry.charAt(0)]),
);
const ACCENTS = new Map(
  Object.entries({
    grave: 0x300,
    acute: 0x301,
    circ: 0x302,
    tilde: 0x303,
    uml: 0x308,
    ring: 0x30a,
    cedil: 0x327,
  }),
);

function characterAt(codePoint: number): string | undefined {
  return codePoint <= 0x10ffff ? String.fromCodePoint(codePoint) : undefined;
}

function entityOf(name: string): string | undefined {
  if (name.startsWith('#')) return characterAt(Number(name.replace('#', '0')));
  const accent = ACCENTS.get(name.slice(1));
  return accent ? (name.charAt(0) + String.fromCharCode(accent)).normalize() : ENTITIES.get(name);
}

function meaningOf(escape: string): string {
  if (escape.startsWith('\0')) return '';
  if (/^\\\d/.test(escape)) return String.fromCharCode(parseInt(escape.slice(1), 8));
  if (escape.startsWith('&')) return entityOf(escape.slice(1, -1).toLowerCase()) ?? escape;
  if (escape.startsWith('\\') && escape.length === 2) return CONTROLS[escape.charAt(1)] ?? escape.charAt(1);
  if (escape.startsWith('%') || escape.startsWith('\\'))
    return characterAt(parseInt(escape.replace(/^(?:%u?|\\.\{?)/, ''), 16)) ?? escape;
  const bytes = Array.from(escape, (one) =>
    CP1252.includes(one) ? 0x80 + CP1252.indexOf(one) : one.charCodeAt(0),
  );
  const decoded = Buffer.from(bytes).toString();
  return decoded.includes('\ufffd') ? escape : decoded;
}

/** Enough for a character beyond ASCII in a URL, within a URL, within JSON, within a page. */
const MAX_LAYERS = 6;

/** A text with some layers of escapes undone. */
export interface Reading {
  text: string;
  /** Where each of its characters, and its end, lay in the original. Undefined for the original itself. */
  offsets?: Uint32Array;
}

function unescapeOnce({ text, offsets }: Reading): Reading | undefined {
  if (text.search(ESCAPE) === -1) return undefined;
  const moved = new Uint32Array(text.length + 1);
  let [from, length] = [0, 0];
  const copyTo = (end: number): void => {
    for (; from < end; from++) moved[length++] = offsets?.[from] ?? from;
  };
  const plain = text.replace(ESCAPE, (escape, at: number) => {
    const meaning = meaningOf(escape);
    copyTo(at + meaning.length);
    from = at + escape.length;
    return meaning;
  });
  copyTo(text.length + 1);
  return plain === text ? undefined : { text: plain, offsets: moved };
}

/** `text` itself, and then with each further layer undone. All are needed: what looks like an escape may be none. */
export function readingsOf(text: string): Reading[] {
  const readings: Reading[] = [];
  let next: Reading | undefined = { text };
  for (; next && readings.length <= MAX_LAYERS; next = unescapeOnce(next)) readings.push(next);
  return readings;
}

/** `text` with every layer undone. A secret is looked for in this form too, since a text's readings undo its own escapes. */
export function unescaped(text: string): string {
  return readingsOf(text).at(-1)?.text ?? text;
}

/** Base64 of either alphabet. */
const BASE64 = new RegExp(
  [
    String.raw`(?:[\w+/-]{60,}\r?\n[ \t]*){1,64}[\w+/-]+={0,2}`,
    // A short line may be a whole value, so the next is taken for its rest only if nothing else is on it.
    String.raw`(?:[\w+/-]{16,}\r?\n[ \t]*){1,64}[\w+/-]+(?:={1,2}|(?=[\r\n"'<]|$))`,
    // Six characters hold four bytes.
    String.raw`[\w+/-]{6,}={0,2}`,
  ].join('|'),
  'g',
);
const HEX = /[\da-f]{8,}|[\da-f]{2}(?:[ :-][\da-f]{2}){3,4096}/gi;
/** Bytes as in `5a71 3876` and `0x5a, 0x71`. Unlike HEX, it must begin and end with a word. */
const HEX_GROUPS =
  /\b(?:0x)?(?:[\da-f]{2}){1,64}(?:(?:[,:-]|,?\s{1,16})(?:0x)?(?:[\da-f]{2}){1,64}){1,4096}\b/gi;
/** How Node, Go and Java print bytes. Java's are signed. */
const DECIMAL = /-?\d{1,3}(?:(?:,\s{0,16}| )-?\d{1,3}){3,4096}/g;

export interface EncodedRun {
  start: number;
  end: number;
  /** Its bytes as Latin-1, once for each character at which the encoding might begin. */
  decodings: string[];
}

function runsOf(text: string, pattern: RegExp, encoding: 'base64' | 'hex'): EncodedRun[] {
  const runs: EncodedRun[] = [];
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    const digits = match[0].replace(encoding === 'hex' ? /0x|[\s,:-]/gi : /\s/g, '');
    const skips = encoding === 'hex' ? [0, 1] : [0, 1, 2, 3];
    const decodings = skips.map((skip) => Buffer.from(digits.slice(skip), encoding).toString('latin1'));
    runs.push({ start: match.index, end: pattern.lastIndex, decodings });
  }
  return runs;
}

function decimalRuns(text: string): EncodedRun[] {
  return Array.from(text.matchAll(DECIMAL), ({ 0: list, index }) => ({
    start: index,
    end: index + list.length,
    decodings: [Buffer.from(list.split(/[,\s]+/).map(Number)).toString('latin1')],
  }));
}

/** Every stretch of `text` that could be base64, hex or a list of bytes. */
export function encodedRuns(text: string): EncodedRun[] {
  return runsOf(text, BASE64, 'base64').concat(
    runsOf(text, HEX, 'hex'),
    runsOf(text, HEX_GROUPS, 'hex'),
    decimalRuns(text),
  );
}

import { bytesOf, textOf } from '../draft/text.js';

const NAMED: Record<string, string> = {
  a: '\x07',
  b: '\b',
  e: '\x1b',
  E: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};
const ESCAPE =
  /\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|u([\da-fA-F]{1,4})|U([\da-fA-F]{1,8})|c([@-~])|([abeEfnrtv\\'"?]))/g;

function meaningOf(escape: string, ...groups: (string | undefined)[]): string {
  const [octal, hex, short, long, control, named = ''] = groups;
  if (octal ?? hex) return textOf(Buffer.of(parseInt(octal ?? hex ?? '', octal ? 8 : 16)));
  if (control) return String.fromCharCode(control.charCodeAt(0) & 0x1f);
  if (!short && !long) return NAMED[named] ?? named;
  const codePoint = parseInt(short ?? long ?? '', 16);
  return codePoint <= 0x10ffff ? String.fromCodePoint(codePoint) : escape;
}

/** The text of `$'…'`. Octal and hexadecimal escapes are bytes, and a zero byte ends it, as in bash. */
export function unescapeAnsi(quoted: string): string {
  const [text = ''] = quoted.replace(ESCAPE, meaningOf).split('\0');
  return textOf(bytesOf(text));
}

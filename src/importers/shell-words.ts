import { InputError } from '../runtime/errors.js';

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Each piece of a word: in $'…', in '…', in "…", after a backslash, or bare. Or else the space between words. */
const PIECE =
  /\$'((?:[^'\\]|\\.)*)'|'([^']*)'|"((?:[^"\\]|\\.)*)"|(\s+|\\\r?\n)|\\(.)|((?:[^\s'"\\$]|\$(?!'))+)/sy;

function unescapeAnsi(text: string): string {
  return text.replace(/\\(x[\da-f]{2}|u[\da-f]{4}|.)/gis, (_whole, code: string) =>
    code.length > 1 ? String.fromCharCode(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );
}

/** Splits a command as a POSIX shell would, without expanding or running anything. */
export function shellWords(command: string): string[] {
  const words: string[] = [];
  let inWord = false;
  for (let at = 0; at < command.length; at = PIECE.lastIndex) {
    PIECE.lastIndex = at;
    const match = PIECE.exec(command);
    if (!match)
      throw new InputError(
        `the quote at character ${at + 1} is never closed: copy the whole command, in its form for bash`,
      );
    const [, ansi, single, double, space, escaped, bare] = match as (string | undefined)[];
    const piece =
      ansi === undefined
        ? (single ?? double?.replace(/\\(["\\$`])/g, '$1') ?? escaped ?? bare)
        : unescapeAnsi(ansi);
    if (space === undefined) words.push(`${inWord ? (words.pop() ?? '') : ''}${piece ?? ''}`);
    inWord = space === undefined;
  }
  return words;
}

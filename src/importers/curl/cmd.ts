import { isCredentialName } from '../../text/credentials.js';
import type { ShellCommand, Shell } from './command.js';

/* On Windows, a command is parsed twice: by cmd, and then by the program's C runtime, which splits it into words. */

/** Matches `%NAME%`. It must be uppercase and not be followed by two hex digits, so that URL escapes do not match. */
const VARIABLE = /%([A-Z_][A-Z\d_]{2,})%(?![\dA-Fa-f]{2})/y;

function splitWords(line: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quoted = false;
  const pieces = line.match(/\\*"|[^\\" \t]+|\\+|[ \t]/g) ?? [];
  for (let i = 0; i < pieces.length; i++) {
    const piece = pieces[i] ?? '';
    if (!quoted && /^[ \t]$/.test(piece)) {
      if (word !== undefined) words.push(word);
      word = undefined;
    } else if (piece.endsWith('"')) {
      const backslashes = piece.length - 1;
      const isDoubled = backslashes % 2 === 0 && quoted && pieces[i + 1] === '"';
      const isLiteral = backslashes % 2 === 1 || isDoubled;
      word = (word ?? '') + '\\'.repeat(backslashes >> 1) + (isLiteral ? '"' : '');
      if (isDoubled) i++;
      if (!isLiteral) quoted = !quoted;
    } else word = (word ?? '') + piece;
  }
  return word === undefined ? words : [...words, word];
}

/** Splits text as cmd would. Redirections are dropped. */
export function parseCmdCommands(text: string, { variables, firstLine }: Shell): ShellCommand[] {
  const commands: ShellCommand[] = [];
  let [at, line, start, quoted] = [0, '', 0, false];
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  const end = (ending: string): void => {
    const words = splitWords(line);
    if (words.length > 0)
      commands.push({ words, line: text.slice(0, start).split('\n').length + firstLine - 1, ending });
    [line, start, quoted] = ['', at, false];
  };
  const readPiece = (): void => {
    // A caret at the end of a line escapes the first character of the next, which may itself be a line break.
    const escaped = take(/\^[ \t]*\n(\n?)/y) ?? (quoted ? null : take(/\^(.?)/y));
    const name = escaped ? undefined : take(VARIABLE)?.[1];
    if (escaped) line += escaped[1] ?? '';
    else if (name)
      line += variables.requireVariable(name, {
        name,
        secret: isCredentialName(name, '-'),
        holds: `the value of the cmd variable %${name}%`,
      });
    else if (quoted || !take(/(?:(?<= )\d)?>>? *(?:"[^"\n]*"|&\d|[^\s&|]*)/y)) {
      const ending = take(quoted ? /\n/y : /&&?|\|\|?|\n/y)?.[0];
      if (ending) end(ending);
      else line += text.charAt(at++);
      if (!ending && line.endsWith('"')) quoted = !quoted;
    }
  };
  while (at < text.length) readPiece();
  end('');
  return commands;
}

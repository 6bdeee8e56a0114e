import { refuse } from '../../runtime/errors.js';
import type { DraftContent } from '../draft/request.js';
import { WordReader, type Word } from './bash-words.js';
import { isCurl, type ShellCommand, type Shell } from './command.js';

/** Matches blanks. Pasted text may have no-break spaces, and spaces after the backslash that continues a line. */
const BLANKS = /(?:[ \t\xa0]|\\[ \t]*\n)*(?:#.*)?/y;
const REDIRECTION = /(\d*|&)(<<<|<<-?|>>|>&|<&|>\||[<>])[ \t]*/y;
const OPERATOR = /&&|\|\||\|&|[|&;()\n]|$/y;
/** Matches the shell keywords that may come before a command. */
const KEYWORDS = /^(?:do|then|else|if|while|until|!|\{|export|local|readonly)$/;
/** Matches the programs that run the rest of their line locally, after their own options. */
const WRAPPERS = /^(?:sudo|time|timeout|env|command|exec|nice|nohup|watch)$/;
/** Matches a response that was copied along with its command, up to the next curl command. */
const RESPONSE = /(?:HTTP\/[\d.]+ \d{3}|(?:\[\s*|[ \t]*)\{\s*"[^"\n]*"\s*:)[^]*?(?=\ncurl |\n$)/y;

interface HereDocument {
  command: ShellCommand;
  delimiter: Word;
  stripsTabs: boolean;
}

/** Returns the output of a command, if it can be known without running the command. */
function inferOutput({ words: [program, ...rest], input }: ShellCommand): DraftContent | undefined {
  const [first, ...others] = rest;
  if (program === 'cat')
    return first === undefined ? input : others.length === 0 ? { file: first } : undefined;
  if (program === 'printf' && first === '%s') return { text: others.join('') };
  if (program === 'printf' && first !== undefined && !/[%\\]/.test(first)) return { text: first };
  if (program !== 'echo' || /^-[nE]*e/.test(first ?? '')) return undefined;
  return { text: first === '-n' ? others.join(' ') : `${rest.join(' ')}\n` };
}

class BashScriptReader {
  private readonly pending: HereDocument[] = [];

  constructor(private readonly reader: WordReader) {}

  readCommands(): ShellCommand[] {
    const commands: ShellCommand[] = [];
    while (this.reader.at < this.reader.text.length) {
      this.reader.take(RESPONSE);
      const command = this.readCommand();
      if (command.words.length > 0) commands.push(command);
      if (command.ending === '\n') for (const document of this.pending.splice(0)) this.readBody(document);
    }
    for (const [i, command] of commands.entries()) {
      const before = commands[i - 1];
      if (before?.ending === '|') command.input ??= inferOutput(before);
    }
    return commands;
  }

  private readCommand(): ShellCommand {
    const { reader } = this;
    const command: ShellCommand = { words: [], line: reader.line, ending: '' };
    const assignments: [string, string][] = [];
    for (;;) {
      reader.take(BLANKS);
      if (this.redirect(command)) continue;
      const word = reader.readWord();
      if (!word) break;
      const name = /^([a-z_]\w*)=/i.exec(word.source)?.[1];
      if (command.words.length > 0) command.words.push(...word.fields);
      else if (name) assignments.push([name, word.fields.join(' ').slice(name.length + 1)]);
      else if (!KEYWORDS.test(word.source)) command.words.push(...word.fields);
    }
    if (WRAPPERS.test(command.words[0] ?? '')) command.words.splice(0, command.words.findIndex(isCurl));
    // An assignment before a program applies only to the environment of that program.
    if (command.words.length === 0)
      for (const [name, value] of assignments) reader.shell.assigned.set(name, value);
    command.ending = reader.take(OPERATOR)?.[0] ?? refuse(`line ${reader.line} cannot be read as bash`);
    if (command.ending === '(' && isCurl(command.words[0]))
      refuse(
        `line ${reader.line} has a "(" outside quotes, which a shell refuses: put its word in single quotes`,
      );
    return command;
  }

  private redirect(command: ShellCommand): boolean {
    const { reader } = this;
    const isInWord = !/[ \t\n]/.test(reader.text.charAt(reader.at - 1));
    const [, , operator] = reader.take(REDIRECTION) ?? [];
    if (!operator) return false;
    const word = reader.readWord();
    if (!word || (operator === '<' && (isInWord || reader.text[reader.at] === '>')))
      refuse(
        `line ${reader.line} has a < or > outside quotes: replace the <name> placeholder with a value, or put it in quotes`,
      );
    const text = word.fields.join(' ');
    if (operator === '<') command.input = { file: text };
    else if (operator === '<<<') command.input = { text: `${text}\n` };
    else if (operator.startsWith('<<'))
      this.pending.push({ command, delimiter: word, stripsTabs: operator === '<<-' });
    return true;
  }

  private readBody({ command, delimiter, stripsTabs }: HereDocument): void {
    const { reader } = this;
    const end = delimiter.fields.join(' ');
    let text = '';
    for (;;) {
      if (reader.at === reader.text.length)
        refuse(`the here-document of line ${command.line} never ends: add a line that is only ${end}`);
      const written = reader.take(/([^\n]*)\n?/y)?.[1] ?? '';
      const line = stripsTabs ? written.replace(/^\t+/, '') : written;
      if (line.trimEnd() === end) break;
      text += `${line}\n`;
    }
    command.input = { text: /['"\\]/.test(delimiter.source) ? text : reader.expand(text) };
  }
}

/** Splits a script into commands as bash would. If curl appears only inside `$(…)`, those commands are included. */
export function parseBashCommands(text: string, shell: Shell): ShellCommand[] {
  const reader = new WordReader(text.endsWith('\n') ? text : `${text}\n`, shell);
  const commands = new BashScriptReader(reader).readCommands();
  if (commands.some(({ words }) => isCurl(words[0]))) return commands;
  const inner = reader.substitutions.flatMap((source) =>
    new BashScriptReader(new WordReader(`${source}\n`, shell)).readCommands(),
  );
  return [...inner, ...commands];
}

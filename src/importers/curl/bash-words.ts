import { refuse } from '../../runtime/errors.js';
import { isCredentialName } from '../../text/credentials.js';
import { bytesOf, placeholder, textOf } from '../draft/text.js';
import type { Shell } from './command.js';

export interface Word {
  /** More than one if an unquoted variable held spaces, and none if it was empty. */
  fields: string[];
  /** As typed. */
  source: string;
}

/** Separates fields while a word is put together. No shell text can hold it. */
const BREAK = '\0';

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
function unescapeAnsi(quoted: string): string {
  const [text = ''] = quoted.replace(ESCAPE, meaningOf).split('\0');
  return textOf(bytesOf(text));
}

/** Reads bash's words. Nothing is run: what only running would tell becomes a variable of the test. */
export class WordReader {
  at = 0;
  /** The text of each `$(…)` that was met. */
  readonly substitutions: string[] = [];
  private counted = { at: 0, line: 1 };

  constructor(
    readonly text: string,
    readonly shell: Shell,
  ) {}

  get line(): number {
    const { at, line } = this.counted.at <= this.at ? this.counted : { at: 0, line: 1 };
    this.counted = { at: this.at, line: line + this.text.slice(at, this.at).split('\n').length - 1 };
    return this.counted.line + this.shell.firstLine - 1;
  }

  /** Moves past a match of the sticky `pattern`. */
  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }

  word(): Word | undefined {
    const start = this.at;
    let [text, bare] = ['', ''];
    for (;;) {
      const plain = this.take(/[^ \t\n\xa0'"\\$`|&;<>()]+/y)?.[0];
      const piece = plain ?? this.quotedPiece() ?? this.expansion()?.replace(/[ \t\n]+/g, BREAK);
      if (piece === undefined) break;
      text += piece;
      bare += plain ?? '_';
    }
    if (this.at === start) return undefined;
    const source = this.text.slice(start, this.at);
    this.checkUnquoted(bare);
    const isEmpty = text === '' && /['"]/.test(source);
    return { fields: isEmpty ? [''] : text.split(BREAK).filter(Boolean), source };
  }

  /** Expands `text` as the body of a here-document whose delimiter is not quoted. */
  expand(text: string): string {
    return new WordReader(text, this.shell).expanded(/\\([$`\\\n])/y, /[^$`\\]+|\\/y);
  }

  private checkUnquoted(bare: string): void {
    const where = `line ${this.line}`;
    if (/^[‘’“”„]|[‘’“”]$/.test(bare))
      refuse(`${where} has curly quotes, which a shell takes for letters: type plain ones`);
    if (/^[–—−]/.test(bare)) refuse(`${where} has a long dash where an option begins: type - or --`);
    // In a URL, curl expands a list just as the shell would.
    if (!bare.includes('://') && /\{[^{}]*(?:,|\.\.)[^{}]*\}/.test(bare))
      refuse(
        `${where} has {…,…} outside quotes, which the shell makes several words of: put it in single quotes`,
      );
  }

  private unclosed(): never {
    refuse(`the quote on line ${this.line} is never closed: copy the whole command`);
  }

  private quotedPiece(): string | undefined {
    const escaped = this.take(/\\(?![ \t]+\n)(.?)/suy)?.[1];
    if (escaped !== undefined) return escaped === '\n' ? '' : escaped;
    if (this.take(/'/y)) return (this.take(/([^']*)'/y) ?? this.unclosed())[1];
    if (this.take(/\$'/y))
      return unescapeAnsi((this.take(/([^'\\]*(?:\\.[^'\\]*)*)'/sy) ?? this.unclosed())[1] ?? '');
    const start = this.at;
    if (!this.take(/\$?"/y)) return undefined;
    const text = this.expanded(/\\([$`"\\\n])/y, /[^$`"\\]+|\\/y);
    if (this.take(/"/y)) return text;
    this.at = start;
    this.unclosed();
  }

  private expanded(escape: RegExp, plain: RegExp): string {
    let text = '';
    for (;;) {
      const piece = this.take(escape)?.[1]?.replace('\n', '') ?? this.take(plain)?.[0] ?? this.expansion();
      if (piece === undefined) return text;
      text += piece;
    }
  }

  private expansion(): string | undefined {
    const [, plain, braced, fallback] =
      this.take(/\$(?:([a-z_]\w*|\d)|\{([a-z_]\w*|\d+)(?::?[-=]([^{}$'"]*)|:?\?[^{}]*)?\})/iy) ?? [];
    const name = plain ?? braced;
    if (name !== undefined) return this.shell.assigned.get(name) ?? fallback ?? this.variable(name);
    if (this.take(/\$\(/y)) return this.output(this.balanced());
    if (this.take(/`/y)) return this.output((this.take(/([^`]*)`/y) ?? this.unclosed())[1] ?? '');
    const special = this.take(/\$(?:[$?!#@*-]|\{[^}\n]{0,40}\}?)/y)?.[0];
    if (special)
      refuse(
        `only a running shell knows the value of ${special} on line ${this.line}: write it out, or put it in single quotes`,
      );
    return this.take(/\$/y)?.[0];
  }

  private variable(name: string): string {
    if (name === 'RANDOM') return placeholder('randomInt 0 32767');
    const options = {
      name: /^\d/.test(name) ? `ARGUMENT_${name}` : name,
      holds: `what the shell puts for $${name}`,
    };
    return this.shell.variables.ask(name, { ...options, secret: isCredentialName(name, '-') });
  }

  /** The text up to the parenthesis that closes a `$(`. */
  private balanced(): string {
    const start = this.at;
    for (let depth = 1; depth > 0;) {
      const [piece] = this.take(/'[^']*'|"[^"\\]*(?:\\.[^"\\]*)*"|\\.|./sy) ?? this.unclosed();
      depth += Number(piece === '(') - Number(piece === ')');
    }
    return this.text.slice(start, this.at - 1);
  }

  private output(command: string): string {
    if (command.trim() === 'uuidgen') return placeholder('uuid');
    this.substitutions.push(command);
    // Only the program is named, since its arguments may be credentials.
    const program = /[\w.-]+/.exec(command)?.[0] ?? 'command';
    const name = `${program.replace(/\W/g, '_').replace(/^\d/, '_$&').toUpperCase()}_OUTPUT`;
    return this.shell.variables.ask(`$(${command})`, {
      name,
      holds: `the output of $(${program} …) on line ${this.line}`,
    });
  }
}

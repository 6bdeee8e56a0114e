import { refuse } from '../../runtime/errors.js';
import { isCredentialName } from '../../text/credentials.js';
import { encodeDraftText, createDraftPlaceholder, decodeDraftBytes } from '../draft/text.js';
import type { Shell } from './command.js';

export interface Word {
  /** The fields of the word. An unquoted variable gives several fields if it has spaces, and none if it is empty. */
  fields: string[];
  /** The word as it was typed. */
  source: string;
}

/** The separator between fields while a word is assembled. Shell text cannot contain this character. */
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

function decodeEscape(escape: string, ...groups: (string | undefined)[]): string {
  const [octal, hex, short, long, control, named = ''] = groups;
  if (octal ?? hex) return decodeDraftBytes(Buffer.of(parseInt(octal ?? hex ?? '', octal ? 8 : 16)));
  if (control) return String.fromCharCode(control.charCodeAt(0) & 0x1f);
  if (!short && !long) return NAMED[named] ?? named;
  const codePoint = parseInt(short ?? long ?? '', 16);
  return codePoint <= 0x10ffff ? String.fromCodePoint(codePoint) : escape;
}

/** Decodes `$'…'`. As in bash, octal and hexadecimal escapes are bytes, and a zero byte ends the string. */
function unescapeAnsi(quoted: string): string {
  const [text = ''] = quoted.replace(ESCAPE, decodeEscape).split('\0');
  return decodeDraftBytes(encodeDraftText(text));
}

/** Reads bash words without running anything. A value that is known only at run time becomes a variable of the test. */
export class WordReader {
  at = 0;
  /** The text of each `$(…)` that has been read. */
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

  readWord(): Word | undefined {
    const start = this.at;
    let [text, bare] = ['', ''];
    for (;;) {
      const plain = this.take(/[^ \t\n\xa0'"\\$`|&;<>()]+/y)?.[0];
      const piece = plain ?? this.readQuotedPiece() ?? this.readExpansion()?.replace(/[ \t\n]+/g, BREAK);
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
    return new WordReader(text, this.shell).readExpanded(/\\([$`\\\n])/y, /[^$`\\]+|\\/y);
  }

  private checkUnquoted(bare: string): void {
    const where = `line ${this.line}`;
    if (/^[‘’“”„]|[‘’“”]$/.test(bare))
      refuse(`${where} has curly quotes, which a shell treats as ordinary characters: use straight quotes`);
    if (/^[–—−]/.test(bare)) refuse(`${where} has a long dash where an option begins: type - or --`);
    // In a URL, curl expands a list in the same way as the shell.
    if (!bare.includes('://') && /\{[^{}]*(?:,|\.\.)[^{}]*\}/.test(bare))
      refuse(
        `${where} has {…,…} outside quotes, which the shell expands to several words: put it in single quotes`,
      );
  }

  private throwUnclosed(): never {
    refuse(`the quote on line ${this.line} is never closed: copy the complete command`);
  }

  private readQuotedPiece(): string | undefined {
    const escaped = this.take(/\\(?![ \t]+\n)(.?)/suy)?.[1];
    if (escaped !== undefined) return escaped === '\n' ? '' : escaped;
    if (this.take(/'/y)) return (this.take(/([^']*)'/y) ?? this.throwUnclosed())[1];
    if (this.take(/\$'/y))
      return unescapeAnsi((this.take(/([^'\\]*(?:\\.[^'\\]*)*)'/sy) ?? this.throwUnclosed())[1] ?? '');
    const start = this.at;
    if (!this.take(/\$?"/y)) return undefined;
    const text = this.readExpanded(/\\([$`"\\\n])/y, /[^$`"\\]+|\\/y);
    if (this.take(/"/y)) return text;
    this.at = start;
    this.throwUnclosed();
  }

  private readExpanded(escape: RegExp, plain: RegExp): string {
    let text = '';
    for (;;) {
      const piece =
        this.take(escape)?.[1]?.replace('\n', '') ?? this.take(plain)?.[0] ?? this.readExpansion();
      if (piece === undefined) return text;
      text += piece;
    }
  }

  private readExpansion(): string | undefined {
    const [, plain, braced, fallback] =
      this.take(/\$(?:([a-z_]\w*|\d)|\{([a-z_]\w*|\d+)(?::?[-=]([^{}$'"]*)|:?\?[^{}]*)?\})/iy) ?? [];
    const name = plain ?? braced;
    if (name !== undefined) return this.shell.assigned.get(name) ?? fallback ?? this.resolveVariable(name);
    if (this.take(/\$\(/y)) return this.resolveOutput(this.readBalanced());
    if (this.take(/`/y)) return this.resolveOutput((this.take(/([^`]*)`/y) ?? this.throwUnclosed())[1] ?? '');
    const special = this.take(/\$(?:[$?!#@*-]|\{[^}\n]{0,40}\}?)/y)?.[0];
    if (special)
      refuse(
        `only a running shell knows the value of ${special} on line ${this.line}: write it out, or put it in single quotes`,
      );
    return this.take(/\$/y)?.[0];
  }

  private resolveVariable(name: string): string {
    if (name === 'RANDOM') return createDraftPlaceholder('randomInt 0 32767');
    const options = {
      name: /^\d/.test(name) ? `ARGUMENT_${name}` : name,
      holds: `the value of the shell variable $${name}`,
    };
    return this.shell.variables.requireVariable(name, { ...options, secret: isCredentialName(name, '-') });
  }

  /** Reads up to the parenthesis that closes a `$(`. */
  private readBalanced(): string {
    const start = this.at;
    for (let depth = 1; depth > 0;) {
      const [piece] = this.take(/'[^']*'|"[^"\\]*(?:\\.[^"\\]*)*"|\\.|./sy) ?? this.throwUnclosed();
      depth += Number(piece === '(') - Number(piece === ')');
    }
    return this.text.slice(start, this.at - 1);
  }

  private resolveOutput(command: string): string {
    if (command.trim() === 'uuidgen') return createDraftPlaceholder('uuid');
    this.substitutions.push(command);
    // Only the program is named, because its arguments may be credentials.
    const program = /[\w.-]+/.exec(command)?.[0] ?? 'command';
    const name = `${program.replace(/\W/g, '_').replace(/^\d/, '_$&').toUpperCase()}_OUTPUT`;
    return this.shell.variables.requireVariable(`$(${command})`, {
      name,
      holds: `the output of $(${program} …) on line ${this.line}`,
    });
  }
}

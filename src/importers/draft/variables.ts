import { SET_BY_SHELLS } from '../../manifest/shell.js';
import { isCredential, isCredentialName, isSetting, splitNameIntoWords } from '../../text/credentials.js';
import { findCredentials, type TextRange } from '../../text/find-credentials.js';
import { Captures } from './captures.js';
import type { Notes } from './notes.js';
import {
  findFreeName,
  hasPlaceholder,
  createDraftPlaceholder,
  splitAt,
  listPlaceholderVariables,
} from './text.js';

export interface Variable {
  name: string;
  secret: boolean;
  /** A description of the value, if the name does not explain it. */
  holds?: string;
}

/** A field with more distinct values than this is assumed to be computed for each request, like a signature. */
const MAX_VALUES_OF_FIELD = 8;

const PLACEHOLDER_OR_LONG_WORD = /\ufdd0[^\ufdd1]*\ufdd1|[\w.-]{16,}/g;

function toShellName(field: string): string {
  const name = splitNameIntoWords(field.replace(/^x-/i, '')).join('_').toUpperCase().slice(0, 60) || 'VALUE';
  if (SET_BY_SHELLS.test(name)) return `${name}_VALUE`;
  return /^\d/.test(name) ? `VALUE_${name}` : name;
}

function isDistinctive(value: string): boolean {
  return value.length >= 12 && /\d/.test(value);
}

/** Replaces credentials with placeholders: a capture if an earlier response had the value, or else a variable. */
export class DraftVariables {
  readonly captures = new Captures();
  /** The site of the current request. The credential of one site is never used for another site. */
  site = '';
  private readonly byName = new Map<string, Variable>();
  /** The placeholders, by the credential that each replaces. */
  private readonly byValue = new Map<string, string>();
  /** The placeholders, by their names in the imported file. */
  private readonly byKey = new Map<string, string>();
  private readonly byField = new Map<string, string[]>();

  constructor(private readonly notes: Notes) {}

  get(name: string): Variable {
    return this.byName.get(name) ?? { name, secret: true };
  }

  /**
   * Returns a placeholder for a value that the user must supply. `key` is the name of the value in the imported file.
   */
  requireVariable(
    key: string,
    { name = toShellName(key), secret = false, holds }: Partial<Variable> = {},
  ): string {
    const known = this.byKey.get(key) ?? this.create({ name, secret, holds });
    this.byKey.set(key, known);
    return known;
  }

  /** Returns the value to write for the field `name`, with any credentials replaced. */
  replaceInField(name: string, value: string): string {
    return this.replaceEntireValue(name, value) ?? this.replaceWithin(value);
  }

  /** Returns the value to write for a header, with any credentials replaced. An authorization scheme is kept. */
  replaceInHeader(name: string, value: string): string {
    if (name === 'cookie') return this.replaceCookies(value);
    const [, scheme = '', rest = ''] = /^(Bearer|Basic|Token|ApiKey|JWT|Bot) +(\S.*)$/i.exec(value) ?? [];
    const isAuthorization = isCredentialName(name, value) || /^bearer$/i.test(scheme);
    if (!scheme || !isAuthorization) return this.replaceInField(name, value);
    if (!/^basic$/i.test(scheme)) return `${scheme} ${this.replaceCredential('token', rest)}`;
    const holds = 'the base64 of user:password, as printed by: printf %s user:password | base64';
    // The pair is replaced even if the user or the password is a variable, because the two are encoded together.
    if (hasPlaceholder(rest) && rest.includes(':'))
      return `${scheme} ${this.requireVariable(rest, { name: 'BASIC_AUTH', secret: true, holds })}`;
    return `${scheme} ${this.replaceCredential('basicAuth', rest, holds)}`;
  }

  /**
   * Returns a placeholder for `value`. A value that already has variables is kept, and those variables become secret.
   */
  replaceCredential(field: string, value: string, holds?: string): string {
    if (hasPlaceholder(value)) {
      for (const name of listPlaceholderVariables(value)) this.get(name).secret = true;
      return value;
    }
    const name = toShellName(field);
    // Two fields may share a sample such as "string" by chance.
    const key = isDistinctive(value) ? value : `${name}=${value}`;
    const known = this.byValue.get(key) ?? this.captures.find(value, true);
    if (known !== undefined) return known;
    const earlier = this.byField.get(`${this.site} ${name}`) ?? [];
    if (earlier[0] !== undefined && earlier.length >= MAX_VALUES_OF_FIELD) {
      this.notes.add(
        `"${field}" differs from request to request. After ${earlier.length} values, ${name} is reused; if it is computed, write a script.`,
      );
      return earlier[0];
    }
    const created = this.create({ name, secret: true, holds });
    this.byValue.set(key, created);
    this.byField.set(`${this.site} ${name}`, [...earlier, created]);
    return created;
  }

  /**
   * Replaces the credentials in a longer text, such as a GraphQL query, and any long words from an earlier response.
   */
  private replaceWithin(text: string): string {
    const words = Array.from(text.matchAll(PLACEHOLDER_OR_LONG_WORD), ({ 0: word, index }): TextRange => [
      index,
      index + word.length,
    ]);
    let [result, at] = ['', 0];
    for (const [start, end, name = ''] of [...findCredentials(text, true), ...words].sort(
      ([a], [b]) => a - b,
    )) {
      if (start < at) continue;
      const value = text.slice(start, end);
      result += text.slice(at, start) + (this.replaceEntireValue(name, value) ?? value);
      at = end;
    }
    return result + text.slice(at);
  }

  private replaceEntireValue(name: string, value: string): string | undefined {
    if (isCredential(name, value))
      return this.replaceCredential(isCredentialName(name, value) ? name : 'token', value);
    return (isDistinctive(value) ? this.byValue.get(value) : undefined) ?? this.captures.find(value, false);
  }

  /** Replaces a Cookie header, unless it has only plain settings. A session cookie may have any name. */
  private replaceCookies(value: string): string {
    const pairs = value.split(/; */).map((pair) => splitAt(pair, '='));
    const isPlain = pairs.every(([name, held = '']) => isSetting(held) && !isCredentialName(name, '-'));
    return isPlain && !hasPlaceholder(value)
      ? value
      : this.replaceCredential('cookie', value, 'a Cookie header, as name=value; name=value');
  }

  private create(variable: Variable): string {
    const name = findFreeName(variable.name, '_', this.byName);
    this.byName.set(name, { ...variable, name });
    return createDraftPlaceholder(`env.${name}`);
  }
}

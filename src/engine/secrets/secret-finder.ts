import { isCredential, isCredentialName, isSetting, NAME_HINT } from '../../text/credentials.js';
import { listCredentials } from '../../text/find-credentials.js';
import type { Row, Rows } from '../data/row.js';
import { headerText } from '../http/message.js';
import type { Attempt } from '../recording/attempt.js';
import { stringOf, type Scope } from '../steps/template.js';
import { listReadings } from './escapes.js';
import { listParts } from './parts.js';
import type { Redactor } from './redactor.js';

/** So many cells of a data set are masked from the start. Later ones are masked while a user holds their row. */
const MAX_PRELOADED_CELLS = 10_000;
const MAX_SEARCHED_CHARS = 16_384;
/** A cookie with a shorter value is taken for a setting, unless its name says otherwise. */
const MIN_COOKIE_LENGTH = 8;

/** Tells the Redactor of the secrets that users meet: in their rows, their captures, their requests and their responses. */
export class SecretFinder {
  /** The data sets that come from a Secret, of which every cell is secret. */
  private readonly secretSets = new Set<string>();
  /** For each variable that is captured from a place with a credential's name, that name. */
  private readonly sourceNames = new Map<string, string>();

  constructor(private readonly redactor: Redactor) {}

  /** `source` is the header, cookie, path or pattern that the variable `name` is captured from. */
  noteCapture(name: string, source: string): void {
    if (isCredentialName(source, 'a-value')) this.sourceNames.set(name, source);
  }

  searchEnv(env: Readonly<Record<string, string>>): void {
    if (this.redactor.reveal) return;
    for (const [name, value] of Object.entries(env))
      for (const secret of isCredential(name, value) ? [value] : listCredentials(value))
        this.redactor.add(secret);
  }

  searchDataSet(name: string, rows: Rows, fromSecret: boolean): void {
    if (fromSecret) this.secretSets.add(name);
    let cells = 0;
    for (const row of rows) {
      for (const secret of this.listSecretCells(name, row)) this.redactor.add(secret);
      if ((cells += Object.keys(row).length) > MAX_PRELOADED_CELLS) break;
    }
  }

  searchVars({ vars }: Scope): void {
    for (const name in vars) {
      const value = vars[name];
      if (typeof value === 'string' && isCredential(this.sourceNames.get(name) ?? name, value))
        this.redactor.addRecognized(value.replace(/^Bearer /, ''));
    }
  }

  searchRows({ rows }: Scope): void {
    for (const name in rows)
      for (const secret of this.listSecretCells(name, rows[name] ?? {})) this.redactor.addTransient(secret);
  }

  /** Searches all that `user` holds and all that `attempt` carried. It is too slow to be called for every request. */
  searchAttempt(user: Scope, attempt: Attempt): void {
    const details = attempt.describe?.();
    const { request, head } = details?.http ?? {};
    this.searchVars(user);
    this.searchRows(user);
    for (const headers of [request?.headers, head?.headers]) this.searchHeaders(headers);
    for (const cookie of head?.cookies ?? []) this.searchCookie(cookie.replace(/;.*/s, ''));
    const body = request?.messages ?? request?.body?.toString('utf8', 0, MAX_SEARCHED_CHARS);
    for (const secret of listDecodedCredentials(`${details?.url ?? ''}\n${stringOf(body)}`))
      this.redactor.addRecognized(secret);
    this.searchResponse(details?.excerpt() ?? '');
  }

  /** A plain word is left out, because a response may be an error such as `{"token": "expired"}`. */
  searchResponse(text: string): void {
    if (text.length > MAX_SEARCHED_CHARS || !NAME_HINT.test(text)) return;
    for (const secret of listDecodedCredentials(text))
      if (!isSetting(secret)) this.redactor.addRecognized(secret);
  }

  private searchHeaders(headers: Readonly<Record<string, string | undefined>> = {}): void {
    for (const [name, value = ''] of Object.entries(headers))
      if (name === 'cookie') for (const pair of value.split(';')) this.searchCookie(pair);
      else if (name !== 'set-cookie' && isCredential(name, value))
        for (const part of listParts(headerText(value))) this.redactor.addRecognized(part);
  }

  private searchCookie(pair: string): void {
    const [, name = '', value = ''] = /^\s*([^=]*)="?([^"]*)/.exec(headerText(pair)) ?? [];
    if (isCredential(name, value) || (value.length >= MIN_COOKIE_LENGTH && !isSetting(value)))
      this.redactor.addRecognized(value);
  }

  private listSecretCells(set: string, row: Row): string[] {
    const fromSecret = this.secretSets.has(set);
    const secrets: string[] = [];
    for (const column in row) {
      const cell = stringOf(row[column]);
      if (fromSecret || (!this.redactor.reveal && isCredential(column, cell))) secrets.push(cell);
    }
    return secrets;
  }
}

/** The credentials in `text`, with those that a form spells with `+` for a space. */
function listDecodedCredentials(text: string): string[] {
  return listReadings(text)
    .flatMap((reading) => listCredentials(reading.text))
    .flatMap((secret) => [secret, secret.replaceAll('+', ' ')]);
}

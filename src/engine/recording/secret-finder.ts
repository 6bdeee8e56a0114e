import type { Spec } from '../../api/spec/spec.js';
import { isCredential } from '../../text/credentials.js';
import { isOrdinaryText, listCredentials } from '../../text/find-credentials.js';
import { decodeHeaderValue } from '../../text/http.js';
import type { Row, Rows } from '../data/row.js';
import { listReadings } from '../secrets/escapes.js';
import { listParts } from '../secrets/parts.js';
import type { Redactor } from '../secrets/redactor.js';
import { SpecCredentials } from '../secrets/spec-credentials.js';
import { stringifyValue, type TemplateScope } from '../templates/template.js';
import type { RequestSample } from './sample.js';

/** This many cells of a data set are masked from the start. Later cells are masked while a user holds their row. */
const MAX_PRELOADED_CELLS = 10_000;
const MAX_SEARCHED_CHARS = 16_384;

/** Finds the secrets in users' rows, captures, requests and responses, and adds them to the Redactor. */
export class SecretFinder {
  /** The data sets that come from a Secret. All of their cells are secret. */
  private readonly secretSets = new Set<string>();
  private credentials = new SpecCredentials();

  constructor(private readonly redactor: Redactor) {}

  /** Finds the credentials in the spec and its environment. Call it before the other methods. */
  searchSpec(spec: Spec, env: Readonly<Record<string, string>>): void {
    const credentials = (this.credentials = new SpecCredentials(spec));
    const inEnv = Object.entries(env).flatMap(([name, value]) =>
      credentials.isCredential('env', name, value) ? value : listCredentials(value),
    );
    if (!this.redactor.reveal)
      for (const secret of [...credentials.literals, ...inEnv]) this.redactor.add(secret);
  }

  searchDataSet(name: string, rows: Rows, fromSecret: boolean): void {
    if (fromSecret) this.secretSets.add(name);
    let cells = 0;
    for (const row of rows) {
      for (const secret of this.listSecretCells(name, row)) this.redactor.add(secret);
      if ((cells += Object.keys(row).length) > MAX_PRELOADED_CELLS) break;
    }
  }

  searchVars({ vars }: TemplateScope): void {
    for (const name in vars) {
      const value = vars[name];
      if (typeof value === 'string' && this.credentials.isCredential('vars', name, value))
        this.redactor.addCaptured(value);
    }
  }

  searchRows({ rows }: TemplateScope): void {
    for (const name in rows)
      for (const secret of this.listSecretCells(name, rows[name] ?? {})) this.redactor.addTransient(secret);
  }

  searchUser(user: TemplateScope): void {
    this.searchVars(user);
    this.searchRows(user);
  }

  /** Searches the user's values, the request and the response. It is too slow to call for every request. */
  searchSample(user: TemplateScope, sample: RequestSample): void {
    const details = sample.describe?.();
    const { request, head } = details?.http ?? {};
    this.searchUser(user);
    for (const headers of [request?.headers, head?.headers]) this.searchHeaders(headers);
    for (const cookie of head?.cookies ?? []) this.searchCookie(cookie.replace(/;.*/s, ''));
    const body = request?.messages ?? request?.body?.toString('utf8', 0, MAX_SEARCHED_CHARS);
    for (const secret of listDecodedCredentials(`${details?.url ?? ''}\n${stringifyValue(body)}`))
      this.redactor.addRecognized(secret);
    this.searchResponse(details?.excerpt() ?? '');
  }

  searchResponse(text: string): void {
    for (const secret of listDecodedCredentials(text))
      if (!isOrdinaryText(secret)) this.redactor.addRecognized(secret);
  }

  private searchHeaders(headers: Readonly<Record<string, string | undefined>> = {}): void {
    for (const [name, value = ''] of Object.entries(headers))
      if (name === 'cookie') for (const pair of value.split(';')) this.searchCookie(pair);
      else if (name !== 'set-cookie' && isCredential(name, value))
        for (const part of listParts(decodeHeaderValue(value))) this.redactor.addRecognized(part);
  }

  /**
   * Searches one cookie. A session cookie may have any name, so only a value that is short, plain or a path is treated
   * as a harmless setting.
   */
  private searchCookie(pair: string): void {
    const [, name = '', value = ''] = /^\s*([^=]*)="?([^"]*)/.exec(decodeHeaderValue(pair)) ?? [];
    if (isCredential(name, value) || /^(?!\/)(?=.{8}).*(?:\d|[a-z][A-Z])/.test(value))
      this.redactor.addRecognized(value);
  }

  private listSecretCells(set: string, row: Row): string[] {
    const fromSecret = this.secretSets.has(set);
    const prefix = `data.${set}`;
    const secrets: string[] = [];
    for (const column in row) {
      const cell = stringifyValue(row[column]);
      if (fromSecret || (!this.redactor.reveal && this.credentials.isCredential(prefix, column, cell)))
        secrets.push(cell);
    }
    return secrets;
  }
}

/** Lists the credentials in `text`, including those in which form encoding replaced a space with `+`. */
function listDecodedCredentials(text: string): string[] {
  return listReadings(text)
    .flatMap((reading) => listCredentials(reading.text))
    .flatMap((secret) => [secret, secret.replaceAll('+', ' ')]);
}

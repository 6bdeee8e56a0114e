import type { Spec } from '../../api/spec/spec.js';
import { isCredential } from '../../text/credentials.js';
import { isOrdinaryText, listCredentials } from '../../text/find-credentials.js';
import { decodeHeaderValue } from '../../text/http.js';
import type { Row, Rows } from '../data/row.js';
import { DerivedSecrets, listDerivedParts } from '../secrets/derived.js';
import { listReadings } from '../secrets/escapes.js';
import { listParts } from '../secrets/parts.js';
import type { Redactor } from '../secrets/redactor.js';
import { SpecCredentials } from '../secrets/spec-credentials.js';
import { takeComputedValues } from '../templates/computed.js';
import { stringifyValue, type Env, type TemplateScope } from '../templates/template.js';
import type { RequestSample, SampleDetails } from './sample.js';

/** This many cells of a data set are masked from the start. Later cells are masked while a user holds their row. */
const MAX_PRELOADED_CELLS = 10_000;
const MAX_SEARCHED_CHARS = 16_384;

/** Finds the secrets in users' rows, captures, requests and responses, and adds them to the Redactor. */
export class SecretFinder {
  /** The data sets that come from a Secret. All of their cells are secret. */
  private secretSets = new Set<string>();
  private credentials = new SpecCredentials();
  derived = new DerivedSecrets({}, () => false, false);

  constructor(private readonly redactor: Redactor) {}

  /**
   * Finds the credentials in the spec and its environment. Call it before the other methods. `secretSets` names the data
   * sets that come from a Secret.
   */
  searchSpec(spec: Spec, env: Env, secretSets: readonly string[] = []): void {
    this.secretSets = new Set(secretSets);
    const credentials = (this.credentials = new SpecCredentials(spec));
    // A k6 script may get the shell's environment, in which PWD is the working directory and not a password.
    const variables = Object.entries(env).filter(
      ([name, value]) => !(name === 'PWD' && value.startsWith('/')),
    );
    const inEnv = variables.flatMap(([name, value]) =>
      credentials.isCredential('env', name, value) ? value : listCredentials(value),
    );
    if (!this.redactor.reveal)
      for (const secret of [...credentials.literals, ...inEnv]) this.redactor.add(secret);
    this.derived = new DerivedSecrets(
      spec,
      (path) => this.isSecretInput(path, spec, env),
      !this.redactor.reveal,
    );
    for (const text of this.derived.listConstants(env))
      for (const part of listDerivedParts(text)) this.redactor.add(part);
  }

  searchDataSet(name: string, rows: Rows): void {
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
    for (const name of this.derived.variables) this.addDerived(stringifyValue(user.vars?.[name]));
    for (const { expression, text } of takeComputedValues(user))
      if (this.derived.isSecretExpression(expression)) this.addDerived(text);
  }

  /** Searches the user's values, the request and the response. It is too slow to call for every request. */
  searchSample(user: TemplateScope, sample: RequestSample): void {
    const details = sample.describe?.();
    const request = details?.http?.request;
    this.searchUser(user);
    if (details?.http) this.searchHead(details.http);
    const body = request?.messages ?? request?.body?.toString('utf8', 0, MAX_SEARCHED_CHARS);
    for (const secret of listDecodedCredentials(`${details?.url ?? ''}\n${stringifyValue(body)}`))
      this.redactor.addRecognized(secret);
    this.searchResponse(details?.excerpt() ?? '');
  }

  searchResponse(text: string): void {
    for (const secret of listDecodedCredentials(text))
      if (!isOrdinaryText(secret)) this.redactor.addRecognized(secret);
  }

  private addDerived(text: string): void {
    for (const part of listDerivedParts(text.slice(0, MAX_SEARCHED_CHARS))) this.redactor.addTransient(part);
  }

  /** Returns whether a value that an expression reads is masked. Without a name, it reads all of `env` or `data`. */
  private isSecretInput([root, name, column]: string[], spec: Spec, env: Env): boolean {
    const isRead = (source: { name: string }): boolean => name === undefined || source.name === name;
    const isRecognized = (prefix: string, field: string | undefined): boolean =>
      !this.redactor.reveal && field !== undefined && this.credentials.isCredential(prefix, field, '-');
    if (root === 'vars') return isRecognized(root, name);
    if (root === 'data')
      return (spec.data ?? [])
        .filter(isRead)
        .some((set) => this.secretSets.has(set.name) || isRecognized(`data.${set.name}`, column));
    const isMasked = (value = ''): boolean => this.redactor.redact(value) !== value;
    return (
      root === 'env' &&
      (spec.env ?? [])
        .filter(isRead)
        .some((one) => one.valueFrom?.secretKeyRef !== undefined || isMasked(env[one.name]))
    );
  }

  private searchHead({ request, head }: NonNullable<SampleDetails['http']>): void {
    for (const secret of request.secrets ?? []) this.addDerived(secret);
    for (const headers of [request.headers, head?.headers]) this.searchHeaders(headers);
    for (const cookie of head?.cookies ?? []) this.searchCookie(cookie.replace(/;.*/s, ''));
  }

  private searchHeaders(headers: Readonly<Record<string, string | undefined>> = {}): void {
    for (const [name, value = ''] of Object.entries(headers))
      if (name === 'cookie') for (const pair of value.split(';')) this.searchCookie(pair);
      // An AWS signature is listed with the names of headers and a date, which are not secret.
      else if (name !== 'set-cookie' && !value.startsWith('AWS4-') && isCredential(name, value))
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

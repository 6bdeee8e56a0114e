import { STATUS_CODES } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import { parseJsonExactly } from '../../text/json.js';
import { compileJsonPath, compileRegex } from '../../api/grammar/matchers.js';
import type { CaptureSpec, Expectation } from '../../api/spec/scenario.js';
import { clip } from '../../text/format.js';
import { FailureError, failureOf, type Failure } from '../recording/failure.js';
import type { Exchange } from '../http/exchange.js';
import { compileJson } from './body.js';
import { compileText, fill, type Env, type Scope } from './template.js';

/** A response, with its text and JSON each worked out once if they are asked for. */
class Reading {
  private decoded: string | undefined;
  private parsed: unknown;

  constructor(readonly exchange: Exchange) {}

  get text(): string {
    return (this.decoded ??= this.exchange.text());
  }

  header(name: string): string | undefined {
    return this.exchange.head?.headers[name.toLowerCase()];
  }

  json(kind: 'expectation' | 'capture'): unknown {
    const { text } = this;
    try {
      return (this.parsed ??= parseJsonExactly(text.replace(/^\ufeff/, '')));
    } catch {
      throw new FailureError(kind, 'the body is not JSON');
    }
  }
}

/** Returns what is wrong with a response, if anything is. */
type Check = (reading: Reading, scope: Scope) => string | undefined;

export function statusFailure(status: number, expected: readonly number[] | undefined): Failure | undefined {
  if (expected ? expected.includes(status) : status < 400) return undefined;
  const wanted = expected ? `; wanted ${expected.join(' or ')}` : '';
  return { kind: `http_${status}`, message: `${`${status} ${STATUS_CODES[status] ?? ''}`.trim()}${wanted}` };
}

function compileChecks(
  { headers = {}, bodyContains, bodyMatches, json = [] }: Expectation,
  env: Env,
): Check[] {
  const checks = Object.entries(headers).map(([name, written]): Check => {
    const wanted = compileText(written, env);
    return (reading, scope) => {
      const [actual, part] = [reading.header(name), fill(wanted, scope)];
      if (actual === undefined) return `there is no ${name} header`;
      return actual.includes(part) ? undefined : `the ${name} header is "${actual}", without "${part}"`;
    };
  });
  if (bodyContains !== undefined) {
    const wanted = compileText(bodyContains, env);
    checks.push(({ text }, scope) =>
      text.includes(fill(wanted, scope)) ? undefined : `the body does not contain "${bodyContains}"`,
    );
  }
  if (bodyMatches !== undefined) {
    const pattern = compileRegex(bodyMatches);
    checks.push(({ text }) => (pattern.test(text) ? undefined : `the body does not match /${bodyMatches}/`));
  }
  return [...checks, ...json.map(({ jsonPath, equals }) => compileJsonCheck(jsonPath, equals, env))];
}

function compileJsonCheck(jsonPath: string, equals: unknown, env: Env): Check {
  const find = compileJsonPath(jsonPath);
  const wanted = equals === undefined ? undefined : compileJson(equals, env);
  return (reading, scope) => {
    const actual = find(reading.json('expectation'));
    if (actual === undefined) return `nothing matches ${jsonPath}`;
    const text = wanted && fill(wanted, scope);
    if (text === undefined || isDeepStrictEqual(actual, parseJsonExactly(text))) return undefined;
    return `${jsonPath} is ${clip(JSON.stringify(actual), 1000)}; wanted ${text}`;
  };
}

function compileCapture({ jsonPath, header, regex }: CaptureSpec): (reading: Reading) => unknown {
  if (header !== undefined) return (reading) => reading.header(header);
  if (jsonPath !== undefined) {
    const find = compileJsonPath(jsonPath);
    return (reading) => find(reading.json('capture'));
  }
  const pattern = compileRegex(regex ?? '');
  return ({ text }) => {
    const match = pattern.exec(text);
    return match?.[1] ?? match?.[0];
  };
}

/** A step's `expect` and `capture`. */
export class ResponseRules {
  readonly needsBody: boolean;
  readonly statuses: readonly number[] | undefined;
  private readonly checks: Check[];
  private readonly captures: { name: string; where: string; read: (reading: Reading) => unknown }[];

  constructor(expect: Expectation, capture: Record<string, CaptureSpec>, env: Env) {
    this.statuses = expect.status;
    this.checks = compileChecks(expect, env);
    this.captures = Object.entries(capture).map(([name, spec]) => ({
      name,
      where: spec.jsonPath ?? spec.header ?? `/${spec.regex ?? ''}/`,
      read: compileCapture(spec),
    }));
    const inBody = Object.values(capture).some(({ header }) => header === undefined);
    this.needsBody = inBody || (expect.bodyContains ?? expect.bodyMatches ?? expect.json) !== undefined;
  }

  /** Judges a whole response, and puts what it captures into `scope.vars`. */
  apply(
    exchange: Exchange,
    scope: Scope & { vars: Record<string, unknown> | undefined },
  ): Failure | undefined {
    const failure = statusFailure(exchange.status, this.statuses);
    if (failure || this.checks.length + this.captures.length === 0) return failure;
    const reading = new Reading(exchange);
    try {
      for (const check of this.checks) {
        const message = check(reading, scope);
        if (message !== undefined) return { kind: 'expectation', message };
      }
      for (const { name, where, read } of this.captures) {
        const value = read(reading);
        if (value === undefined)
          return { kind: 'capture', message: `nothing to capture as ${name} at ${where}` };
        (scope.vars ??= {})[name] = value;
      }
      return undefined;
    } catch (error) {
      return failureOf(error);
    }
  }
}

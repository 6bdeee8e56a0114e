import type { CaptureSpec } from '../../api/fields/capture.js';
import type { Expectation } from '../../api/spec/scenario.js';
import { linkBaseOf, type Response } from '../../engine/requests/response.js';
import type { CaptureScope, Env, LinkBase, Scope } from '../../engine/templates/template.js';
import { failureOf, type Failure } from '../../net/failure.js';
import { parseMarkup } from '../../text/markup.js';
import { compileCapture, type Capture } from './capture.js';
import { compileChecks, filledOperands, type Check } from './expectations.js';
import { compileObjection, readsResponse } from './expression.js';

export function firstFailure(checks: readonly Check[], answer: Response, scope: Scope): Failure | undefined {
  try {
    for (const check of checks) {
      const message = check(answer, scope);
      if (message !== undefined) return { kind: 'expectation', message };
    }
    return undefined;
  } catch (error) {
    return failureOf(error, 'expectation');
  }
}

/** A `<base>` with an `href`, what might hide one, or the end of the head. Parsing a page for it would cost far more. */
const IN_HEAD =
  /<!--[^]*?(?:-->|$)|<script\b[^]*?(?:<\/script|$)|(<base\s[^<>]*?\bhref\b[^<>]*>)|(<\/head\b|<body\b)/gi;

/** The `href` of the first `<base>` in the head of an HTML answer, against which the links of its body are resolved. */
function baseHrefOf(answer: Response): string | undefined {
  // Many servers label JSON as HTML.
  if (!/html/i.test(answer.header('content-type') ?? '') || !/^\s*</.test(answer.text())) return undefined;
  for (const [, tag, end] of answer.text().matchAll(IN_HEAD)) {
    if (end) break;
    if (tag)
      return parseMarkup(tag).documentElement?.firstChild?.firstChild?.getAttribute('href') ?? undefined;
  }
  return undefined;
}

/** What a link in the body of `answer` is resolved against. One in a header knows nothing of the page. */
function bodyBaseOf(answer: Response): LinkBase | undefined {
  const { request } = answer;
  const baseHref = request && baseHrefOf(answer);
  return request && baseHref !== undefined ? linkBaseOf(request, baseHref) : request;
}

type Judge = (answer: Response, scope: Scope) => Failure | undefined;

/** A condition on the latency may fail of a stall, so its failure says how long the answer took. */
function compileThat(that: string, env: Env): Judge {
  const checks = [compileObjection(that, env)];
  const readsLatency = readsResponse(that, ['latencyMs']);
  return (answer, scope) => {
    const failure = firstFailure(checks, answer, scope);
    return failure?.kind === 'expectation' && readsLatency
      ? { ...failure, waitedMs: answer.latencyMs }
      : failure;
  };
}

/** A step's `expect`, but for its status, and its `capture`. */
export class ResponseRules {
  readonly needsBody: boolean;
  readonly hasCaptures: boolean;
  private readonly checks: Check[];
  private readonly judgeThat: Judge | undefined;
  private readonly captures: Capture[];

  constructor(expect: Expectation, capture: Record<string, CaptureSpec>, env: Env) {
    this.checks = compileChecks(expect, filledOperands(env));
    this.judgeThat = expect.that === undefined ? undefined : compileThat(expect.that, env);
    this.captures = Object.entries(capture).map(([name, spec]) => compileCapture(name, spec, env));
    this.hasCaptures = this.captures.length > 0;
    const inBody = this.captures.some(({ needsBody }) => needsBody);
    this.needsBody = inBody || (expect.bodyContains ?? expect.bodyMatches ?? expect.json) !== undefined;
  }

  /** Judges a whole answer, and puts what it captures into `scope`. */
  apply(answer: Response, scope: CaptureScope): Failure | undefined {
    const failure = this.checks.length === 0 ? undefined : firstFailure(this.checks, answer, scope);
    return (
      failure ??
      this.judgeThat?.(answer, scope) ??
      (this.hasCaptures ? this.capture(answer, scope) : undefined)
    );
  }

  private capture(answer: Response, scope: CaptureScope): Failure | undefined {
    try {
      let bodyBase: LinkBase | undefined;
      for (const { name, where, needsBody, read } of this.captures) {
        const value = read(answer, scope);
        if (value === undefined)
          return { kind: 'capture', message: `nothing to capture as ${name} at ${where}` };
        (scope.vars ??= {})[name] = value;
        (scope.capturedFrom ??= {})[name] = needsBody ? (bodyBase ??= bodyBaseOf(answer)) : answer.request;
      }
      return undefined;
    } catch (error) {
      return failureOf(error, 'capture');
    }
  }
}

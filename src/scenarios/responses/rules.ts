import type { CaptureSpec } from '../../api/fields/capture.js';
import { orderCaptures } from '../../api/spec/captures.js';
import type { ExpectationSpec } from '../../api/spec/scenario.js';
import { toLinkBase, type Response } from '../../engine/requests/response.js';
import type { CaptureScope, Env, LinkBase, TemplateScope } from '../../engine/templates/template.js';
import { classifyFailure, type Failure } from '../../net/failure.js';
import { getExactMember, setExactMember } from '../../text/json.js';
import { parseMarkup } from '../../text/markup.js';
import { compileCapture, type Capture } from './capture.js';
import { compileChecks, createTemplateOperands, type ResponseCheck } from './expectations.js';
import { compileObjection, readsResponse } from './expression.js';

export function findFirstFailure(
  checks: readonly ResponseCheck[],
  response: Response,
  scope: TemplateScope,
): Failure | undefined {
  try {
    for (const check of checks) {
      const message = check(response, scope);
      if (message !== undefined) return { kind: 'expectation', message };
    }
    return undefined;
  } catch (error) {
    return classifyFailure(error, 'expectation');
  }
}

/**
 * Matches a `<base>` with an `href`, a comment or script that could contain a false one, or the end of `<head>`.
 * Parsing the page to find the `<base>` would cost far more.
 */
const IN_HEAD =
  /<!--[^]*?(?:-->|$)|<script\b[^]*?(?:<\/script|$)|(<base\s[^<>]*?\bhref\b[^<>]*>)|(<\/head\b|<body\b)/gi;

/**
 * Returns the `href` of the first `<base>` in the `<head>` of an HTML response. Links in the body are relative to it.
 */
function findBaseHref(response: Response): string | undefined {
  // Many servers label JSON as HTML.
  if (!/html/i.test(response.header('content-type') ?? '') || !/^\s*</.test(response.text()))
    return undefined;
  for (const [, tag, end] of response.text().matchAll(IN_HEAD)) {
    if (end) break;
    if (tag)
      return parseMarkup(tag).documentElement?.firstChild?.firstChild?.getAttribute('href') ?? undefined;
  }
  return undefined;
}

/** Returns the base for links in the response body. Links in headers ignore the page's `<base>`. */
function getBodyLinkBase(response: Response): LinkBase | undefined {
  const { request } = response;
  const baseHref = request && findBaseHref(response);
  return request && baseHref !== undefined ? toLinkBase(request, baseHref) : request;
}

type Judge = (response: Response, scope: TemplateScope) => Failure | undefined;

/** Compiles `expect.that`. A stall can make a condition on the latency fail, so such a failure includes the latency. */
function compileThat(that: string, env: Env): Judge {
  const checks = [compileObjection(that, env)];
  const readsLatency = readsResponse(that, ['latencyMs']);
  return (response, scope) => {
    const failure = findFirstFailure(checks, response, scope);
    return failure?.kind === 'expectation' && readsLatency
      ? { ...failure, waitedMs: response.latencyMs }
      : failure;
  };
}

/** A step's `capture`, and its `expect` except for the status. */
export class ResponseRules {
  readonly needsBody: boolean;
  readonly hasCaptures: boolean;
  private readonly checks: ResponseCheck[];
  private readonly judgeThat: Judge | undefined;
  private readonly captures: Capture[];

  constructor(expect: ExpectationSpec, capture: Record<string, CaptureSpec>, env: Env) {
    this.checks = compileChecks(expect, createTemplateOperands(env));
    this.judgeThat = expect.that === undefined ? undefined : compileThat(expect.that, env);
    this.captures = orderCaptures(capture).map(([name, spec]) => compileCapture(name, spec, env));
    this.hasCaptures = this.captures.length > 0;
    const inBody = this.captures.some(({ needsBody }) => needsBody);
    this.needsBody = inBody || (expect.bodyContains ?? expect.bodyMatches ?? expect.json) !== undefined;
  }

  /** Judges a complete response, and stores the captured values in `scope`. */
  apply(response: Response, scope: CaptureScope): Failure | undefined {
    const failure = this.checks.length === 0 ? undefined : findFirstFailure(this.checks, response, scope);
    return (
      failure ??
      this.judgeThat?.(response, scope) ??
      (this.hasCaptures ? this.capture(response, scope) : undefined)
    );
  }

  /** Stores those of the captures `names` that can be read from a response that has failed. */
  captureAfterFailure(response: Response, scope: CaptureScope, names: readonly string[]): void {
    // A capture may read the other captures of its step.
    const trial = { id: scope.id, iteration: scope.iteration, rows: scope.rows };
    const found: CaptureScope = {
      ...trial,
      vars: { ...scope.vars },
      capturedFrom: { ...scope.capturedFrom },
    };
    for (const capture of this.captures) this.capture(response, found, [capture]);
    for (const name of names) {
      setExactMember((scope.vars ??= {}), name, getExactMember(found.vars, name));
      (scope.capturedFrom ??= {})[name] = found.capturedFrom?.[name];
    }
  }

  private capture(response: Response, scope: CaptureScope, captures = this.captures): Failure | undefined {
    try {
      let bodyBase: LinkBase | undefined;
      for (const { name, where, needsBody, read } of captures) {
        const value = read(response, scope);
        if (value === undefined)
          return { kind: 'capture', message: `nothing to capture as ${name} at ${where}` };
        setExactMember((scope.vars ??= {}), name, value);
        (scope.capturedFrom ??= {})[name] = needsBody
          ? (bodyBase ??= getBodyLinkBase(response))
          : response.request;
      }
      return undefined;
    } catch (error) {
      return classifyFailure(error, 'capture');
    }
  }
}

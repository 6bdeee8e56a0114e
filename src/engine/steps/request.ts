import type { StepSpec } from '../../api/spec/scenario.js';
import { methodOf } from '../../api/spec/walk.js';
import { percentEncode, type Address, type Request } from '../http/message.js';
import type { Inputs } from '../compile/inputs.js';
import { compileBody } from './body.js';
import { compileHeaders, type Target } from './target.js';
import { compileText, fill, isFixed, NO_SCOPE, type Escape, type Scope } from './template.js';

/** A placeholder that begins a URL is the URL, or its start. Any other is one value within it. */
const escapeInUrl: Escape = (value, before) => {
  if (before === '') return value;
  return value === '.' || value === '..' ? value.replaceAll('.', '%2E') : percentEncode(value);
};

/** Compiles a step's request. One that is always the same is built once, and so are its bytes. */
export function compileRequest(step: StepSpec, target: Target, inputs: Inputs): (scope: Scope) => Request {
  const method = methodOf(step);
  const url = compileText(step.path ?? step.url ?? '', inputs.env, escapeInUrl);
  const own = compileHeaders(step.headers ?? {}, inputs.env);
  const stated = [...own, ...target.headers].find(([name]) => name === 'content-type')?.[1];
  const body = compileBody(step, stated && fill(stated, NO_SCOPE), inputs);
  // Only the body knows its boundary.
  if (body && step.multipart) own.push(['content-type', body.contentType]);
  const address: Address | undefined = isFixed(url) ? target.addressOf(url) : undefined;

  const build = (scope: Scope): Request => {
    const { origin, path } = address ?? target.addressOf(fill(url, scope));
    const headers = target.headersFor(origin, body?.contentType, scope);
    for (const [name, value] of own) headers[name] = fill(value, scope);
    const content = typeof body?.content === 'function' ? body.content(scope) : body?.content;
    return { origin, path, method, headers, body: content, wire: undefined };
  };
  const fixed =
    address &&
    target.fixed &&
    own.every(([, value]) => isFixed(value)) &&
    typeof body?.content !== 'function';
  if (!fixed) return build;
  const request = build(NO_SCOPE);
  return () => request;
}

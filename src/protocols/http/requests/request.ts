import type { Inputs } from '../../../api/spec/inputs.js';
import { compileHeaders } from '../../../engine/templates/header.js';
import {
  compileText,
  fill,
  isFixed,
  mapText,
  NO_SCOPE,
  type Env,
  type LinkBase,
  type TemplateScope,
} from '../../../engine/templates/template.js';
import { compileUrl, findLeadingCapture } from '../../../engine/templates/url.js';
import { parseAddress, asHttpUrl, type Address } from '../../../net/address.js';
import { FailureError } from '../../../net/failure.js';
import type { Request } from '../message/message.js';
import { resolveLink } from '../session/redirect.js';
import type { Target } from '../session/target.js';
import { getStepMethod } from '../spec/names.js';
import { METHOD, type HttpStep } from '../spec/schema.js';
import { buildContentBytes, compileBody, type BodyContent } from './body.js';

const HOST = /^(https?:)?\/\/(?=[^/\\])/i;

const hideEscapes = (text: string): string => text.replaceAll('%', '%25');

/**
 * Resolves a captured link, including anything that the step appended to it. A link with a host keeps its exact bytes,
 * because it may be signed. In any other link, an escaped dot remains part of a name, so that a value of `..` cannot
 * lead to the parent path.
 */
function followLink(link: string, from: LinkBase): Address | undefined {
  if (HOST.test(link)) {
    const address = resolveLink(link, from);
    return address && { ...address, path: parseAddress(link.replace(HOST, 'http://')).path };
  }
  // A browser ignores a base that is not a valid URL.
  const { origin, path } =
    (from.baseHref === undefined ? undefined : resolveLink(from.baseHref, from)) ?? from;
  const address = resolveLink(hideEscapes(link), { origin, path: hideEscapes(path), headers: from.headers });
  return address && { ...address, path: address.path.replaceAll('%25', '%') };
}

/** Compiles a step's address. A captured link is resolved against the response that it was captured from. */
function compileAddress(
  step: HttpStep,
  target: Target,
  env: Env,
  allowsWs: boolean,
): Address | ((scope: TemplateScope) => Address) {
  const written = step.path ?? step.url ?? '';
  const isTarget = written === target.written;
  const filled = compileUrl(written, env, isTarget);
  const url = allowsWs || isTarget ? mapText(filled, asHttpUrl) : filled;
  if (isFixed(url)) return target.resolveAddress(url);
  const capture = findLeadingCapture(written);
  if (capture === undefined) return (scope) => target.resolveAddress(url(scope));
  return (scope) => {
    const link = url(scope);
    const base = scope.capturedFrom?.[capture];
    if (!base || link === '') return target.resolveAddress(link);
    const address = followLink(link, base);
    if (!address) throw new FailureError('request', `"${link}" does not lead to an HTTP URL`);
    return address;
  };
}

function toMethod(text: string): string {
  if (METHOD.test(text)) return text.toUpperCase();
  throw new FailureError('request', `"${text}" is not an HTTP method`);
}

/**
 * Compiles a step's request. A request that never changes is built and serialized once. With `allowsWs`, the URL may
 * start with `ws://` or `wss://`.
 */
export function compileRequest(
  step: HttpStep,
  target: Target,
  inputs: Inputs,
  allowsWs = false,
): (scope: TemplateScope) => Request {
  const method = mapText(compileText(getStepMethod(step), inputs.env), toMethod);
  const address = compileAddress(step, target, inputs.env, allowsWs);
  const own = compileHeaders(step.headers ?? {}, inputs.env);
  const body = compileBody(step, inputs);
  /** The body, compiled for the most recent Content-Type. The type rarely changes. */
  let typed: { stated: string | undefined; type: string; content: BodyContent } | undefined;

  const typeBody = (stated: string | undefined): typeof typed => {
    if (!body || (typed && typed.stated === stated)) return typed;
    const type = body.getType(stated);
    return (typed = { stated, type, content: body.getContent(type) });
  };
  const build = (scope: TemplateScope): Request => {
    const { origin, path } = typeof address === 'function' ? address(scope) : address;
    const headers = target.buildHeaders(origin, scope);
    for (const [name, value] of own) headers[name] = fill(value, scope);
    const sent = body && typeBody(headers['content-type']);
    if (sent) headers['content-type'] = sent.type;
    return {
      origin,
      path,
      method: fill(method, scope),
      headers,
      body: sent && buildContentBytes(sent.content, scope),
      wire: undefined,
    };
  };

  if (
    typeof address === 'function' ||
    !isFixed(method) ||
    !own.every(([, value]) => isFixed(value)) ||
    !target.fixed
  )
    return build;
  const headers = { ...target.buildHeaders(address.origin, NO_SCOPE), ...Object.fromEntries(own) };
  const stated = headers['content-type'];
  if (typeof typeBody(stated && fill(stated, NO_SCOPE))?.content === 'function') return build;
  const request = build(NO_SCOPE);
  return () => request;
}

import { checkHeaderName, MANAGED_HEADERS } from '../../api/grammar/header-name.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { refuse } from '../../runtime/errors.js';
import { hideInQuery, writeBody, type DraftStepContext, type WrittenBody } from './body.js';
import {
  buildDraftBasicAuth,
  findDraftHeader,
  MULTIPART,
  getOriginSite,
  withDefaults,
  type DraftRequest,
} from './request.js';
import { hasPlaceholder, isBinary, splitAt, toManifestTemplate } from './text.js';
import type { DraftVariables } from './variables.js';

/** The expected statuses that turn off redirects. A step does not follow a redirect whose status it expects. */
export const WITHOUT_FOLLOWING = [200, 201, 202, 204, 301, 302, 303, 304, 307, 308];

/** Replaces the credentials in the segments and the query of a path or URL. */
function hideInPath(path: string, variables: DraftVariables): string {
  const [pathname, query] = splitAt(path, '?');
  const segments = pathname.replace(/(?<=\/)[\w.~-]{8,}(?=\/|$)/g, (segment) =>
    variables.replaceInField('', segment),
  );
  return query === undefined ? segments : `${segments}?${hideInQuery(query, variables, true)}`;
}

/** Throws an InputError with the reason if a step cannot have this header. */
function checkHeader(name: string, value: string): void {
  if (MANAGED_HEADERS.includes(name)) refuse('Onrush manages it');
  if (hasPlaceholder(name)) refuse('its name is a variable');
  checkHeaderName(name);
  if (isBinary(value)) refuse('its value is not UTF-8');
  if (name === 'accept-encoding' && /zstd|dc[bz]|sdch/.test(value))
    refuse(
      'Onrush requests only the encodings that it can decompress: gzip, deflate, br, and zstd where Node has it',
    );
}

/** Returns whether Onrush sends the same header, or its own framing header, by default. */
function isImplied(name: string, value: string, impliedType: string | undefined): boolean {
  if (name === 'content-type')
    return value === impliedType || (impliedType === MULTIPART && value.startsWith(MULTIPART));
  return (
    name === 'content-length' ||
    ['accept: */*', 'connection: keep-alive'].includes(`${name}: ${value.toLowerCase()}`)
  );
}

function buildHeaders(
  request: DraftRequest,
  impliedType: string | undefined,
  context: DraftStepContext,
): Record<string, string> {
  const { userInfo } = request;
  const { notes, variables } = context;
  const joined = new Map<string, string>();
  const all = withDefaults(
    request.headers,
    userInfo ? [['authorization', buildDraftBasicAuth(userInfo)]] : [],
  );
  for (const [written, value] of all) {
    const name = written.toLowerCase();
    const earlier = joined.get(name);
    const isNew = earlier === undefined || (name === 'content-type' && earlier === value);
    joined.set(name, isNew ? value : `${earlier}${name === 'cookie' ? ';' : ','} ${value}`);
  }
  const kept = [...joined].flatMap(([name, value]) => {
    if (isImplied(name, value, impliedType)) return [];
    const written = notes.attempt(`the header ${toManifestTemplate(name)}`, () => {
      checkHeader(name, value);
      return toManifestTemplate(
        name === 'referer' ? hideInPath(value, variables) : variables.replaceInHeader(name, value),
      );
    });
    return written === undefined ? [] : [[name, written] as const];
  });
  return Object.fromEntries(kept);
}

/**
 * Builds a step for `request`. With `base`, the step has a full URL that starts with `base`. Otherwise it has a path.
 */
export function buildDraftStep(
  request: DraftRequest,
  base: string | undefined,
  context: DraftStepContext,
): StepSpec {
  const { method, body } = request;
  context.variables.site = getOriginSite(request.origin);
  if (hasPlaceholder(method)) refuse('its method is a variable: write it out');
  const type = findDraftHeader(request.headers, 'content-type') ?? '';
  const { fields, impliedType }: WrittenBody = body ? writeBody(body, type, context) : { fields: {} };
  const headers = buildHeaders(request, impliedType, context);
  const path = hideInPath(request.path, context.variables);
  return {
    ...((method !== 'GET' || body) && { method }),
    ...(base === undefined ? { path: toManifestTemplate(path) } : { url: toManifestTemplate(base + path) }),
    ...(Object.keys(headers).length > 0 && { headers }),
    ...fields,
  };
}

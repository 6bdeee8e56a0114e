import type { HostPolicy } from '../api/grammar/hosts.js';
import { writtenSteps } from '../api/spec/flows.js';
import type { Spec } from '../api/spec/spec.js';
import type { Found } from '../api/spec/walk.js';
import type { Problem } from '../runtime/errors.js';
import { asHttpUrl } from './address.js';
import { HostGuard } from './host-guard.js';

/** The URLs that a test sends requests to, as they are written. */
export function listRequestUrls(spec: Spec): Found<string | undefined>[] {
  const { target, startWhen } = spec;
  return [
    { path: ['target', 'url'], value: target?.url },
    { path: ['target', 'auth', 'oauth2', 'tokenUrl'], value: target?.auth?.oauth2.tokenUrl },
    { path: ['startWhen', 'url'], value: startWhen?.url },
    ...writtenSteps(spec).flatMap(({ path, value }) => [
      { path: [...path, 'url'], value: value.url },
      { path: [...path, 'grpc', 'url'], value: value.grpc?.url },
      { path: [...path, 'websocket', 'connect'], value: value.websocket?.connect },
    ]),
  ];
}

/** The hosts that a spec spells out and `policy` refuses. Workers check the rest as they connect. */
export function refusedHosts(spec: Spec, policy: HostPolicy): Problem[] {
  const guard = new HostGuard(policy);
  const urls = [
    ...listRequestUrls(spec),
    { path: ['target', 'proxy', 'url'], value: spec.target?.proxy?.url },
    { path: ['observe', 'prometheus', 'url'], value: spec.observe?.prometheus.url },
  ];
  return urls.flatMap(({ path, value = '' }) => {
    const origin = /^https?:\/\/[^/?#]*/.exec(asHttpUrl(value))?.[0].replace(/\/\/.*@/, '//') ?? '';
    const message =
      !origin.includes('$(') && URL.canParse(origin)
        ? guard.refusalOfName(new URL(origin).hostname)
        : undefined;
    return message ? [{ path, message }] : [];
  });
}

import type { Problem } from '../../runtime/errors.js';
import { HostGuard, type HostPolicy } from '../installation/hosts.js';
import type { Spec } from '../spec/spec.js';
import type { Found } from '../spec/walk.js';

function urlsOf({ target, startWhen, scenarios = [] }: Spec): Found<string | undefined>[] {
  return [
    { path: ['target', 'url'], value: target?.url },
    { path: ['target', 'proxy', 'url'], value: target?.proxy?.url },
    { path: ['startWhen', 'url'], value: startWhen?.url },
    ...scenarios.flatMap(({ steps = [] }, i) =>
      steps.map(({ url }, j) => ({ path: ['scenarios', i, 'steps', j, 'url'], value: url })),
    ),
  ];
}

/** The hosts that a spec spells out and `policy` refuses. Workers check the rest as they connect. */
export function refusedHosts(spec: Spec, policy: HostPolicy): Problem[] {
  const guard = new HostGuard(policy);
  return urlsOf(spec).flatMap(({ path, value = '' }) => {
    const origin = /^https?:\/\/[^/?#]*/.exec(value)?.[0].replace(/\/\/.*@/, '//') ?? '';
    const message =
      !origin.includes('$(') && URL.canParse(origin)
        ? guard.refusalOfName(new URL(origin).hostname)
        : undefined;
    return message ? [{ path, message }] : [];
  });
}

import type { StepSpec } from '../../api/spec/scenario.js';
import { stringOf } from '../document.js';
import { isPasswordName } from '../draft/credentials.js';
import type { StepGroup } from '../draft/draft.js';
import { labelOf, pairsOf } from './entry.js';
import { isDocument, type Visit } from './visits.js';

export interface Replayed {
  visit: Visit;
  step: StepSpec;
}

/** A request that sends a password or asks for a token, and is accepted. */
function isLogin({ first, last }: Visit): boolean {
  if (first.method !== 'POST' || last.status >= 400) return false;
  const text = stringOf(first.postData?.text).slice(0, 8192);
  const inText = Array.from(
    text.matchAll(/(?:^|&)([^=&]{1,64})=|"([^"]{1,64})"\s*:|name="([^"]{1,64})"/g),
    ([, ...names]) => names.join(''),
  );
  const names = [...inText, ...pairsOf(first.postData?.params).map(([name]) => name)];
  return names.some((name) => isPasswordName(name) || name === 'grant_type');
}

/** Divides a recording into its first login and its pages. A page is a document and what follows until the next. */
export function groupsOf(replayed: readonly Replayed[]): StepGroup[] {
  const login = replayed.find(({ visit }) => isLogin(visit));
  const groups: StepGroup[] = [];
  let page: Visit | undefined;
  for (const [i, one] of replayed.entries()) {
    const { visit, step } = one;
    const opensPage = !page || isDocument(visit.last) || visit.first.page !== page.last.page;
    if (opensPage) page = visit;
    if (one === login) groups.push({ heading: { kind: 'login', name: labelOf(visit.first) }, steps: [] });
    else if (opensPage || (login && replayed[i - 1] === login))
      groups.push({
        heading: { kind: 'page', name: labelOf((page ?? visit).last).replace(/^\S+ /, '') },
        steps: [],
      });
    groups.at(-1)?.steps.push(step);
  }
  return groups;
}

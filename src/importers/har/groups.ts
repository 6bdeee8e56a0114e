import { LIMITS } from '../../api/limits.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import { isPasswordName } from '../../text/credentials.js';
import { coerceToString } from '../document.js';
import type { DraftScenario, StepGroup } from '../draft/draft.js';
import type { Notes } from '../draft/notes.js';
import { formatEntryLabel, parseHarPairs, type Visit } from './entry.js';
import { isDocument } from './visits.js';

export interface Replayed {
  visit: Visit;
  step: StepSpec;
}

/** The pages allowed before a login in `setup`: the landing page and the page with the login form. */
const MAX_PAGES_BEFORE_LOGIN = 2;
const LOGOUT = /(?:log|sign)[-_]?(?:out|off)\b|\/revoke\b|^DELETE .*\/(?:sessions?|tokens?)\b/i;

/** Returns whether a request sent a password or requested a token, and was accepted. */
function isLogin({ first, last }: Visit): boolean {
  if (first.method !== 'POST' || last.status >= 400) return false;
  const text = coerceToString(first.postData?.text).slice(0, 8192);
  const inText = Array.from(
    text.matchAll(/(?:^|&)([^=&]{1,64})=|"([^"]{1,64})"\s*:|name="([^"]{1,64})"/g),
    ([, ...names]) => names.join(''),
  );
  const names = [...inText, ...parseHarPairs(first.postData?.params).map(([name]) => name)];
  return names.some((name) => isPasswordName(name) || name === 'grant_type');
}

/**
 * Splits a recording into its first login and its pages. A page is a document and the requests before the next
 * document.
 */
function groupSteps(replayed: readonly Replayed[]): StepGroup[] {
  const login = replayed.find(({ visit }) => isLogin(visit));
  const groups: StepGroup[] = [];
  let page: Visit | undefined;
  for (const [i, one] of replayed.entries()) {
    const { visit, step } = one;
    const opensPage = !page || isDocument(visit.last) || visit.first.page !== page.last.page;
    if (opensPage) page = visit;
    if (one === login)
      groups.push({ heading: { kind: 'login', name: formatEntryLabel(visit.first) }, steps: [] });
    else if (opensPage || (login && replayed[i - 1] === login))
      groups.push({
        heading: { kind: 'page', name: formatEntryLabel((page ?? visit).last).replace(/^\S+ /, '') },
        steps: [],
      });
    groups.at(-1)?.steps.push(step);
  }
  return groups;
}

/**
 * Returns the reason, if any, why the steps up to the login cannot run only once for each user. The login is at index
 * `at`, after `pages` pages.
 */
function findReasonToRepeatLogin(
  replayed: readonly Replayed[],
  at: number,
  pages: number,
): string | undefined {
  const [before, after] = [replayed.slice(0, at), replayed.slice(at + 1)];
  if (after.length === 0) return 'nothing follows the login';
  if (after.some(({ visit }) => LOGOUT.test(formatEntryLabel(visit.first)))) return 'the recording logs out';
  if (after.some(({ visit }) => isLogin(visit))) return 'the recording logs in more than once';
  const writes = before.some(({ visit }) => !['GET', 'HEAD'].includes(visit.first.method));
  return writes || pages > MAX_PAGES_BEFORE_LOGIN || at >= LIMITS.stepsPerSetup
    ? 'the recording does more than open the form before it'
    : undefined;
}

/** Returns the pages of a recording. An initial login becomes `setup`, unless every iteration must log in. */
export function buildRecordedJourney(
  replayed: readonly Replayed[],
  notes: Notes,
): Omit<DraftScenario, 'name'> {
  const groups = groupSteps(replayed);
  const pages = groups.findIndex(({ heading }) => heading?.kind === 'login');
  if (pages === -1) return { groups };
  const at = replayed.findIndex(({ visit }) => isLogin(visit));
  const why = findReasonToRepeatLogin(replayed, at, pages);
  if (why !== undefined) {
    notes.add(`Every iteration logs in again, since ${why}. All users are the same account.`);
    return { groups };
  }
  notes.add('Each user logs in once, in setup, which is not timed. All users are the same account.');
  return { setup: replayed.slice(0, at + 1).map(({ step }) => step), groups: groups.slice(pages + 1) };
}

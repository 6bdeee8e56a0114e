import { listOf, type Notes } from '../draft/notes.js';
import { splitAt } from '../draft/text.js';
import type { Entry } from './entry.js';
import type { Visit } from './visits.js';

/** Set by analytics scripts in the page, and of no use to the server. */
const ANALYTICS =
  /^(?:_ga|_gid|_gat|_gcl_|__utm|_fbp|_fbc|_hj|_pk_|_clck|_clsk|_uet|ajs_|mp_|amp_|AMP_|__hs)/;

function cookiesOf({ headers }: Entry): Map<string, string> {
  const pairs = headers
    .filter(([name]) => name.toLowerCase() === 'cookie')
    .flatMap(([, value]) => value.split(';'));
  return new Map(
    pairs.filter((pair) => pair.trim() !== '').map((pair) => [splitAt(pair, '=')[0].trim(), pair.trim()]),
  );
}

/**
 * The Cookie header to state for an entry. Each user's jar keeps what the answers set, so that leaves only
 * the cookies which the browser had before, and they make one header for the whole recording.
 */
export function statedCookies(visits: readonly Visit[], notes: Notes): (entry: Entry) => string | undefined {
  const set = new Set<string>();
  const early = new Map<string, string>();
  const changing = new Set<string>();
  for (const entry of visits.flatMap(({ hops }) => hops)) {
    for (const [name, pair] of cookiesOf(entry)) {
      if (set.has(name)) continue;
      if (ANALYTICS.test(name) || (early.get(name) ?? pair) !== pair) changing.add(name);
      early.set(name, pair);
    }
    for (const [name] of entry.setCookies) set.add(name);
  }
  const kept = [...early].filter(([name]) => {
    if (set.has(name))
      notes.leaveOut(
        `the first value of the cookie ${name}`,
        'each user starts without it, and keeps what the target sets',
      );
    else if (changing.has(name))
      notes.leaveOut(`the cookie ${name}`, "the page's scripts set it, and no answer does");
    return !set.has(name) && !changing.has(name);
  });
  if (kept.length > 0)
    notes.add(
      `The browser already had these cookies, which every user sends alike: ${listOf(kept.map(([name]) => name))}.`,
    );
  const header = kept.map(([, pair]) => pair).join('; ');
  return (entry) => {
    const sent = cookiesOf(entry);
    return kept.some(([name]) => sent.has(name)) ? header : undefined;
  };
}

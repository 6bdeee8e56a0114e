import { formatNameList, type Notes } from '../draft/notes.js';
import { splitAt } from '../draft/text.js';
import type { HarEntry, Visit } from './entry.js';

/** Matches the cookies that analytics scripts set. The server does not need them. */
const ANALYTICS =
  /^(?:_ga|_gid|_gat|_gcl_|__utm|_fbp|_fbc|_hj|_pk_|_clck|_clsk|_uet|ajs_|mp_|amp_|AMP_|__hs)/;

interface RecordedCookie {
  name: string;
  /** The `name=value` pair, as it appears in the Cookie header. */
  pair: string;
  /** The site and the name. Cookies of different sites are unrelated, even if their names are the same. */
  id: string;
  /** The site, the name and the value. */
  version: string;
}

function toCookie(pair: string, { site }: HarEntry): RecordedCookie {
  const name = splitAt(pair, '=')[0].trim();
  return { name, pair, id: `${site} ${name}`, version: `${site} ${pair}` };
}

function listSent(entry: HarEntry): RecordedCookie[] {
  return entry.headers
    .flatMap(([name, value]) => (name.toLowerCase() === 'cookie' ? value.split(';') : []))
    .flatMap((pair) => (pair.trim() === '' ? [] : toCookie(pair.trim(), entry)));
}

function listSet(entry: HarEntry): RecordedCookie[] {
  return entry.setCookies.map((pair) => toCookie(pair.join('='), entry));
}

/** Lists the cookies to which a response gave a new value. Cookies that were only renewed are excluded. */
function listIssued(entry: HarEntry): RecordedCookie[] {
  const sent = new Set(entry.setCookies.length > 0 ? listSent(entry).map(({ pair }) => pair) : []);
  return listSet(entry).filter(({ pair }) => !sent.has(pair));
}

/** Selects the wanted visits, plus each visit that is the first to set a cookie that a wanted visit sends. */
export function addCookieSources(visits: readonly Visit[], isWanted: (visit: Visit) => boolean): Set<Visit> {
  const wanted = visits.filter(isWanted).flatMap(({ hops }) => hops);
  const needed = new Set(wanted.flatMap(listSent).map(({ version }) => version));
  const inJar = new Set<string>();
  const kept = new Set<Visit>();
  for (const visit of visits) {
    const issued = visit.hops.flatMap(listIssued);
    if (!isWanted(visit) && !issued.some(({ id, version }) => needed.has(version) && !inJar.has(id)))
      continue;
    kept.add(visit);
    for (const { id } of issued) inJar.add(id);
  }
  return kept;
}

/**
 * Returns a function that gives the explicit Cookie header for an entry. Each user's cookie jar keeps the cookies that
 * responses set, so the header has only the cookies that the browser had before the recording. There is one header for
 * each host.
 */
export function createCookieHeaderLookup(
  visits: readonly Visit[],
  recorded: readonly HarEntry[],
  notes: Notes,
): (entry: HarEntry) => string | undefined {
  const issued = new Set(recorded.flatMap(listIssued).map(({ version }) => version));
  const set = new Set<string>();
  const early = new Map<string, Map<string, RecordedCookie>>();
  const changing = new Set<string>();
  for (const entry of visits.flatMap(({ hops }) => hops)) {
    const ofHost = early.get(entry.host) ?? new Map<string, RecordedCookie>();
    early.set(entry.host, ofHost);
    for (const cookie of listSent(entry).filter(({ id }) => !set.has(id))) {
      const { name, pair, id } = cookie;
      if (ANALYTICS.test(name) || (ofHost.get(name)?.pair ?? pair) !== pair) changing.add(id);
      ofHost.set(name, cookie);
    }
    for (const { id } of listSet(entry)) set.add(id);
  }
  const findReasonToDrop = ({ id, version }: RecordedCookie): string | undefined => {
    if (set.has(id)) return 'each user starts without it, and keeps what the target sets';
    if (issued.has(version)) return 'a request that is omitted sets it';
    return changing.has(id) ? "the page's scripts set it, and no response does" : undefined;
  };
  for (const [host, cookies] of early) {
    for (const cookie of cookies.values()) {
      const why = findReasonToDrop(cookie);
      if (why && cookies.delete(cookie.name)) notes.omit(`the recorded cookie ${cookie.name}`, why);
    }
    if (cookies.size > 0)
      notes.add(
        `The browser already had these cookies for ${host}, which every user sends unchanged: ${formatNameList([...cookies.keys()])}.`,
      );
  }
  return (entry) => {
    const kept = early.get(entry.host);
    return kept && listSent(entry).some(({ name }) => kept.has(name))
      ? Array.from(kept.values(), ({ pair }) => pair).join('; ')
      : undefined;
  };
}

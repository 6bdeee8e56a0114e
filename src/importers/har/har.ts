import { formatDuration } from '../../api/grammar/duration.js';
import { LIMITS } from '../../api/limits.js';
import type { StepSpec } from '../../api/spec/scenario.js';
import type { Mapping } from '../../manifest/merge.js';
import { refuse } from '../../runtime/errors.js';
import { plural } from '../../text/format.js';
import { coerceToMapping } from '../document.js';
import { RequestRouter } from '../draft/aim.js';
import { DraftBuilder, createImportContext, refuseEmpty } from '../draft/builder.js';
import type { Draft } from '../draft/draft.js';
import { formatNameList } from '../draft/notes.js';
import { findCapturableValues } from './responses.js';
import { createCookieHeaderLookup } from './cookies.js';
import { parseHarEntry, formatEntryLabel, REDIRECTS, type HarEntry } from './entry.js';
import { buildRecordedJourney, type Replayed } from './groups.js';
import { buildHarRequest } from './request.js';
import { selectVisits, type HarOptions } from './visits.js';

/** The shortest gap that counts as think time. A shorter gap is caused by the browser, not the person. */
const THINKING_MS = 500;

/** A timeout, a rate limit or a proxy challenge does not show what the request should return. */
const NEVER_EXPECTED = [407, 408, 429];

/** Returns the statuses to expect for a recorded client error, or for a redirect that the test does not follow. */
function buildExpectation({ status, location }: HarEntry): StepSpec['expect'] {
  if (location !== undefined) return { status: REDIRECTS };
  return /^4\d\d$/.test(String(status)) && !NEVER_EXPECTED.includes(status)
    ? { status: [status] }
    : undefined;
}

function addThinkTimes(replayed: readonly Replayed[]): void {
  let idleSince = -Infinity;
  for (const [i, { visit }] of replayed.entries()) {
    const before = replayed[i - 1]?.step;
    const gapMs = visit.first.startedAt - idleSince;
    if (before && gapMs >= THINKING_MS && gapMs < Infinity)
      before.thinkTime = formatDuration(Math.round(gapMs / 100) * 100);
    idleSince = Math.max(idleSince, visit.last.startedAt + visit.last.durationMs || -Infinity);
  }
}

export function fromHar(document: Mapping, options: HarOptions): Draft {
  const { entries } = coerceToMapping(document.log);
  if (!Array.isArray(entries))
    refuse(
      "it is not a complete HAR file, since it has no log.entries: save it again from the browser's network panel",
    );
  const context = createImportContext();
  const { notes, variables } = context;
  const recorded = entries.map(parseHarEntry);
  const { site, visits: all } = selectVisits(recorded, options, notes);
  if (all.length === 0) refuseEmpty(notes);
  const visits = all.slice(0, LIMITS.stepsPerScenario);
  if (all.length > visits.length)
    notes.omit(
      `the last ${plural(all.length - visits.length, 'request')}`,
      `a scenario has at most ${LIMITS.stepsPerScenario} steps`,
    );
  const addresses = visits.map(({ first }) => ({ origin: new URL(first.url).origin }));
  const builder = new DraftBuilder(context, new RequestRouter(addresses, options, notes, site), options.name);
  const cookiesFor = createCookieHeaderLookup(visits, recorded, notes);
  const replayed = visits.flatMap((visit): Replayed[] => {
    const { first, last } = visit;
    const step = notes.attempt(formatEntryLabel(first), () =>
      builder.buildStep(buildHarRequest(first, cookiesFor(first), notes)),
    );
    if (!step) return [];
    step.expect = buildExpectation(last);
    for (const [value, offer] of findCapturableValues(visit))
      variables.captures.offer(value, { ...offer, step });
    return [{ visit, step }];
  });
  addThinkTimes(replayed);
  // By default a step follows redirects only within the target's site.
  const hops = replayed.flatMap(({ visit }) => visit.hops.slice(1));
  const redirectHosts = [...new Set(hops.filter((hop) => hop.site !== site).map(({ host }) => host))];
  if (redirectHosts.length > 0) notes.add(`Redirects also send load to ${formatNameList(redirectHosts)}.`);
  return builder.finish([{ name: 'recorded', ...buildRecordedJourney(replayed, notes) }], {
    ...(redirectHosts.length > 0 && { redirectHosts }),
  });
}

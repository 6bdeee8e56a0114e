import { getPublicSuffix } from 'tough-cookie';
import { z } from 'zod';
import { formatDuration } from '../api/grammar/duration.js';
import { InputError } from '../runtime/errors.js';
import { parseJsonOrNot } from '../text/json.js';
import { LIMITS } from '../api/spec/limits.js';
import type { StepSpec } from '../api/spec/scenario.js';
import { plural } from '../text/format.js';
import { Credentials } from './credentials.js';
import type { Draft } from './draft.js';
import { stepOf, type Recorded } from './recorded.js';

const pairs = z.array(z.object({ name: z.string(), value: z.string().default('') })).default([]);

const entrySchema = z.object({
  startedDateTime: z.string().default(''),
  time: z.number().default(0),
  _resourceType: z.string().nullish(),
  request: z.object({
    method: z.string(),
    url: z.string(),
    headers: pairs,
    postData: z.object({ text: z.string().optional(), params: pairs }).optional(),
  }),
  response: z.object({
    status: z.number(),
    headers: pairs,
    content: z
      .object({
        mimeType: z.string().optional(),
        text: z.string().optional(),
        encoding: z.string().optional(),
      })
      .default({}),
  }),
});

type Entry = z.output<typeof entrySchema>;

export interface HarOptions {
  assets?: boolean;
  allHosts?: boolean;
}

const ASSET_TYPE =
  /^(image|font|audio|video)\/|css|javascript|^(stylesheet|script|image|font|media|manifest)$/i;
const ASSET_PATH = /\.(css|m?js|map|png|jpe?g|gif|svg|ico|webp|avif|woff2?|ttf)$/i;
/** A shorter gap is the browser at work, not a person thinking. */
const THINKING_MS = 500;

function isAsset({ _resourceType: type, request, response }: Entry): boolean {
  return (
    ASSET_TYPE.test(type ?? '') ||
    ASSET_TYPE.test(response.content.mimeType ?? '') ||
    ASSET_PATH.test(new URL(request.url).pathname)
  );
}

/** `api.shop.example` and `www.shop.example` are one site. An address is a site of its own. */
function siteOf(host: string): string {
  return getPublicSuffix(host, { allowSpecialUseDomain: true, ignoreError: true }) ?? host;
}

function headerValues({ response }: Entry, wanted: string): string[] {
  return response.headers
    .filter(({ name }) => name.toLowerCase() === wanted)
    .flatMap(({ value }) => value.split('\n'));
}

function recordedOf({ request }: Entry, setCookies: ReadonlySet<string>): Recorded {
  const { method, postData } = request;
  // Cookies that the site sets along the way, each user gets for itself.
  const headers = request.headers.flatMap(({ name, value }): Recorded['headers'] => {
    const kept = /^cookie$/i.test(name)
      ? value
          .split(/; */)
          .filter((cookie) => !setCookies.has(cookie.split('=')[0] ?? ''))
          .join('; ')
      : value;
    return kept === '' ? [] : [[name, kept]];
  });
  const fields = postData?.params.map(({ name, value }): [string, string] => [name, value]) ?? [];
  const isMultipart =
    headers.some(([, value]) => value.startsWith('multipart/form-data')) && fields.length > 0;
  const written = postData?.text ?? '';
  const text = written === '' ? new URLSearchParams(fields).toString() : written;
  return {
    method,
    url: new URL(request.url),
    headers,
    ...(isMultipart ? { parts: postData?.params } : text && { body: text }),
  };
}

/** Each step follows its redirects by itself, so the hops after the first are not steps. */
function stepsOf(entries: Entry[], origin: string, credentials: Credentials): StepSpec[] {
  const steps: StepSpec[] = [];
  const setCookies = new Set<string>();
  const awaitedHops = new Map<string, StepSpec>();
  let lastEnded = Infinity;
  for (const entry of entries) {
    const { request, response } = entry;
    const [startedAt, before] = [Date.parse(entry.startedDateTime), steps.at(-1)];
    const followed = awaitedHops.get(request.url);
    const step = followed ?? stepOf(recordedOf(entry, setCookies), origin, credentials);
    awaitedHops.delete(request.url);
    if (!followed) steps.push(step);
    if (!followed && before && startedAt - lastEnded >= THINKING_MS)
      before.thinkTime = formatDuration(Math.round((startedAt - lastEnded) / 100) * 100);
    lastEnded = startedAt + entry.time;
    const [location] = headerValues(entry, 'location');
    if (location && response.status >= 300 && response.status < 400 && URL.canParse(location, request.url))
      awaitedHops.set(new URL(location, request.url).href, step);
    if (response.status >= 400) step.expect = { status: [response.status] };
    for (const cookie of headerValues(entry, 'set-cookie')) setCookies.add(cookie.split('=')[0] ?? '');
    const { text = '', encoding } = response.content;
    credentials.noteAnswer(
      step,
      parseJsonOrNot(encoding === 'base64' ? Buffer.from(text, 'base64').toString() : text),
    );
  }
  // A redirect to where the test does not go is the answer that it wants.
  for (const step of awaitedHops.values()) step.expect = { status: [301, 302, 303, 307, 308] };
  return steps;
}

export function fromHar(document: unknown, { assets, allHosts }: HarOptions): Draft {
  const parsed = z.object({ log: z.object({ entries: z.array(entrySchema) }) }).safeParse(document);
  if (!parsed.success)
    throw new InputError(
      `it is not a whole HAR file; save it again from the browser's network panel:\n${z.prettifyError(parsed.error).slice(0, 500)}`,
    );
  const answered = parsed.data.log.entries
    .filter(
      ({ request, response }) =>
        /^https?:/.test(request.url) &&
        URL.canParse(request.url) &&
        response.status >= 200 &&
        request.method !== 'OPTIONS',
    )
    .sort((a, b) => Date.parse(a.startedDateTime) - Date.parse(b.startedDateTime));
  const pages = answered.filter((entry) => assets === true || !isAsset(entry));
  if (!pages[0])
    throw new InputError('it holds no answered request but static assets: record again, or pass --assets');
  const { origin, hostname } = new URL(pages[0].request.url);
  const own = pages.filter(
    ({ request }) => allHosts === true || siteOf(new URL(request.url).hostname) === siteOf(hostname),
  );
  const credentials = new Credentials();
  const steps = stepsOf(own, origin, credentials);
  const left: [number, string, string][] = [
    [answered.length - pages.length, 'static asset', '; --assets keeps them'],
    [pages.length - own.length, 'third-party request', '; --all-hosts keeps them'],
    [steps.length - LIMITS.stepsPerScenario, 'step', ` past the limit of ${LIMITS.stepsPerScenario}`],
  ];
  const notes = left
    .filter(([count]) => count > 0)
    .map(([count, noun, why]) => `Left out ${plural(count, noun)}${why}.`);
  return {
    url: origin,
    secrets: credentials.names,
    scenarios: [{ name: 'recorded', steps: steps.slice(0, LIMITS.stepsPerScenario) }],
    notes,
  };
}

import { replaceExpressions } from '../api/grammar/embedded-expressions.js';
import { existsSync, statSync } from 'node:fs';
import { API_VERSION } from '../api/resource/loadtest.js';
import { deriveTestName } from '../importers/draft/draft.js';
import { isK6Script, listK6Flags } from '../manifest/k6-flags.js';
import { inspectTest, type Inspected } from '../manifest/k6-test.js';
import { loadBuilt, type Loaded, type ManifestOptions } from '../manifest/load.js';
import type { Mapping } from '../manifest/merge.js';
import { formatPath, InputError, type FieldPath } from '../runtime/errors.js';
import { tryParseJson } from '../text/json.js';
import { isUrl, printScriptWarnings, readManifest } from './manifest.js';

/** The flags of `onrush run URL`. The request flags have the same names as in curl. */
export interface UrlOptions {
  rate?: number;
  users?: number;
  for?: string;
  threshold?: string[];
  header?: string[];
  method?: string;
  data?: string[];
}

const DEFAULT_RATE = 10;
const DEFAULT_LENGTH = '10s';

/** For each flag, the manifest fields that it sets, and an example of the equivalent --set. */
const FLAGS: Record<keyof UrlOptions, { sets: RegExp; like: string }> = {
  for: { sets: /\.holdFor$|^spec\.load$/, like: 'load.rate.holdFor=30s' },
  rate: { sets: /^spec\.load\.rate/, like: 'load.rate.perSecond=50' },
  users: { sets: /^spec\.load\.users/, like: 'load.users.count=50' },
  threshold: { sets: /^spec\.thresholds/, like: '"thresholds[0]=p95 < 250ms"' },
  header: { sets: /\.headers/, like: 'target.headers.accept=text/html' },
  method: { sets: /\.method$/, like: '"scenarios[0].steps[0].method=PUT"' },
  data: { sets: /\.body/, like: '"scenarios[0].steps[0].body=text"' },
};
const FLAG_NAMES = Object.keys(FLAGS) as (keyof UrlOptions)[];

export function parseHeaderFlags(written: readonly string[]): Map<string, string> {
  const headers = new Map<string, string>();
  for (const [i, line] of written.entries()) {
    const [, name, value] = /^([^:\s]+):[ \t]*(\S.*?)\s*$/s.exec(line) ?? [];
    // The error does not quote the header, because the header may contain a credential.
    if (name === undefined || value === undefined)
      throw new InputError(
        `--header number ${i + 1} is not a name and a value: write it like -H 'accept: text/html'`,
      );
    const key = name.toLowerCase();
    const earlier = headers.get(key);
    headers.set(key, earlier === undefined ? value : `${earlier}${key === 'cookie' ? ';' : ','} ${value}`);
  }
  return headers;
}

/**
 * Returns the body fields of a step, and the default Content-Type: JSON if the data is JSON, or else a form, as in
 * curl.
 */
function buildBody(data: readonly string[]): { fields: object; type: string } {
  const typeFor = (isJson: boolean): string =>
    isJson ? 'application/json' : 'application/x-www-form-urlencoded';
  const path = data.find((part) => part.startsWith('@'))?.slice(1);
  if (path === undefined) {
    const body = data.join('&');
    // A placeholder may take the place of a JSON value.
    const isJson =
      /^\s*[[{]/.test(body) &&
      tryParseJson(replaceExpressions(body, () => '0').replace(/\$\([^)]*\)/g, '0')) !== undefined;
    return { fields: { body }, type: typeFor(isJson) };
  }
  if (data.length > 1)
    throw new InputError('--data @FILE is the entire body: remove the other --data options');
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new InputError(`--data @${path}: there is no such file`);
  return { fields: { bodyFile: { path } }, type: typeFor(/\.json$/i.test(path)) };
}

/** Returns the load for the flags. With both --rate and --users, --users becomes `maxUsers`. */
function buildLoad({ rate, users, for: holdFor = DEFAULT_LENGTH }: UrlOptions): object {
  if (users !== undefined && rate === undefined) return { users: { count: users, holdFor } };
  return {
    rate: { perSecond: rate ?? DEFAULT_RATE, holdFor, ...(users !== undefined && { maxUsers: users }) },
  };
}

/** Returns the flag that set the field at `path`. */
function findFlag(path: FieldPath): string | undefined {
  const field = formatPath(path).replace('rate.maxUsers', 'users');
  const flag = FLAG_NAMES.find((name) => FLAGS[name].sets.test(field));
  return flag ? `--${flag}` : /\.url$|\]\.path$/.test(field) ? 'the URL' : undefined;
}

/** Builds a LoadTest whose only step is a request to `url`. */
function buildTest(url: string, options: UrlOptions): Mapping {
  const { method, data, threshold: thresholds } = options;
  const [, origin = url, path = ''] = /^(\w+:\/\/[^/?#]*)\/?([^#]*)/.exec(url) ?? [];
  const headers = parseHeaderFlags(options.header ?? []);
  const body = data && buildBody(data);
  if (body && !headers.has('content-type')) headers.set('content-type', body.type);
  const spec = {
    target: {
      url: origin,
      ...(headers.size > 0 && { headers: Object.fromEntries(headers) }),
    },
    load: buildLoad(options),
    scenarios: [
      {
        name: 'default',
        steps: [{ path: `/${path}`, ...(method !== undefined && { method }), ...body?.fields }],
      },
    ],
    ...(thresholds && { thresholds }),
  };
  return { apiVersion: API_VERSION, kind: 'LoadTest', metadata: { name: deriveTestName(url) }, spec };
}

function readArgument(target: string, options: ManifestOptions & UrlOptions): Loaded {
  if (isUrl(target)) {
    const [flag] = listK6Flags(options);
    if (flag) throw new InputError(`${flag} requires a k6 script. With a URL, use --users, --rate and --for`);
    if (options.base) throw new InputError('--base requires a manifest: "onrush init URL" prints one');
    const url = target.replace(/^\w+/, (scheme) => scheme.toLowerCase());
    return loadBuilt(buildTest(url, options), findFlag, options.set);
  }
  if (!existsSync(target) && /^(?:localhost|[\d.]{7,}|\[[\da-f:]+\]|[\w.-]+:\d+)(?:[:/]|$)/i.test(target))
    throw new InputError(`there is no file ${target}: if it is a URL, begin it with http:// or https://`);
  // With a script, -d is short for --duration, as in k6.
  if (isK6Script(target) && options.data)
    return readArgument(target, { duration: options.data.at(-1), ...options, data: undefined });
  const stray = FLAG_NAMES.find((name) => options[name] !== undefined);
  if (stray)
    throw new InputError(
      `--${stray} requires a URL, which begins with http:// or https://. ${isK6Script(target) ? "Change a script's load with --vus, --duration, --iterations or --stage" : `Change a manifest with --set, like --set ${FLAGS[stray].like}`}`,
    );
  return readManifest(target, options);
}

/** Reads an argument of `onrush run`, which is a URL with flags, a manifest or a k6 script. */
export async function readTest(target: string, options: ManifestOptions & UrlOptions): Promise<Inspected> {
  return printScriptWarnings(await inspectTest(readArgument(target, options)));
}

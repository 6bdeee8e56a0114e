import { SourceMap, type SourceMapPayload } from 'node:module';
import type { Rewritten } from '../transform/rewriter.js';
import { findSegment } from '../transform/search.js';

/** A place in the user's source. */
export interface SourcePlace {
  file: string;
  line: number;
  column: number;
}

/** Each call in a script takes four frames, so the default of ten would show too few of the user's. */
const MIN_STACK_FRAMES = 60;

const locators = new Map<string, WeakRef<Locator>>();
/** The places in the stack of each error, once that stack has been read. */
const places = new WeakMap<object, SourcePlace[]>();

export function formatPlace({ file, line, column }: SourcePlace): string {
  return `${file}:${line}:${column}`;
}

/** Maps the positions in a compiled script back through the transform and the bundler. */
export class Locator {
  /** The file name to compile the script under. */
  readonly url = `k6-script-${locators.size}`;
  private map: SourceMap | undefined;
  private lineStarts: number[] | undefined;

  constructor(
    private readonly bundled: { code: string; map: string },
    private readonly findOrigin: Rewritten['findOrigin'],
  ) {
    if (locators.size === 0) mapStackTraces();
    locators.set(this.url, new WeakRef(this));
  }

  locate(position: number): SourcePlace | undefined {
    const offset = this.findOrigin(position);
    if (offset === undefined) return undefined;
    const { code, map } = this.bundled;
    this.map ??= new SourceMap(JSON.parse(map) as SourceMapPayload);
    this.lineStarts ??= [0, ...Array.from(code.matchAll(/\n/g), ({ index }) => index + 1)];
    const line = findSegment(this.lineStarts, offset);
    const entry = this.map.findEntry(line, offset - (this.lineStarts[line] ?? 0));
    // An entry on an earlier line means that the bundler generated this one.
    if (!('originalSource' in entry) || entry.generatedLine !== line) return undefined;
    return { file: entry.originalSource, line: entry.originalLine + 1, column: entry.originalColumn + 1 };
  }
}

function formatFrame(site: NodeJS.CallSite, place: SourcePlace): string {
  const name = site
    .getFunctionName()
    ?.replace(/\$k6t\d+$/, '')
    .replace(/^\w+_default$/, 'default');
  return `\n    at ${name ? `${name} (${formatPlace(place)})` : formatPlace(place)}`;
}

/** Makes the stack of each error that a script causes list only the user's source. Other errors are not affected. */
function mapStackTraces(): void {
  const previous = Reflect.get(Error, 'prepareStackTrace') as typeof Error.prepareStackTrace | undefined;
  Error.stackTraceLimit = Math.max(Error.stackTraceLimit, MIN_STACK_FRAMES);
  Error.prepareStackTrace = (error, sites): unknown => {
    const frames = sites.flatMap((site) => {
      const place = locators
        .get(site.getFileName() ?? '')
        ?.deref()
        ?.locate(site.getPosition());
      return place ? [{ site, place }] : [];
    });
    const title = Error.prototype.toString.call(error);
    if (frames.length === 0)
      return previous ? previous(error, sites) : [title, ...sites.map(String)].join('\n    at ');
    places.set(
      error,
      frames.map(({ place }) => place),
    );
    return title + frames.map(({ site, place }) => formatFrame(site, place)).join('');
  };
}

/** Lists the places in a script that were running when `error` was created, innermost first. */
export function listPlaces(error: Error): SourcePlace[] {
  // Reading the stack is what prepares it.
  return error.stack === undefined ? [] : (places.get(error) ?? []);
}

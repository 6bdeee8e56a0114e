import { LIMITS } from '../../../api/limits.js';
import type { Recorder } from '../../../engine/recording/recorder.js';
import { getWrittenPath } from '../../../protocols/http/spec/names.js';
import { OTHER } from '../../../stats/series.js';
import type { Step as StepTally } from '../../../stats/tally.js';

/** Names that come from paths may take this many of the run's step names. The rest are kept for `name` tags. */
const MAX_PATH_NAMES = LIMITS.stepNames / 2;
/** After this many different segments have followed the same prefix, any further segment is taken for an ID. */
const MAX_SIBLINGS = 50;
const MAX_CACHED = 2000;

/** Matches a number, an address, or a word that has several digits or is long, such as a UUID, a date or a token. */
const ID = /^\d+$|@|%40|\d{3}|(?:\d\D+){3}\d|^(?=\D*\d)[a-z\d]{12,}$|^[\w-]{40,}$/i;

/** Chooses the step that counts each request of one scenario. */
export class StepNames {
  /** The steps by method and then by path, and by `name` tag under the empty method. Masking a name is slow. */
  private readonly cache = new Map<string, Map<string, StepTally>>();
  private cached = 0;
  private readonly pathNames = new Set<string>();
  private readonly segmentsByPrefix = new Map<string, Set<string>>();

  constructor(
    private readonly recorder: Recorder,
    private readonly scenario: string,
  ) {}

  getByName(name: string): StepTally {
    return this.cache.get('')?.get(name) ?? this.remember('', name, name);
  }

  /** Returns a step like `GET /orders/${}` for the name of an `http.url`. */
  getByTemplate(method: string, template: string): StepTally {
    return this.getByName(`${method} ${getWrittenPath(template.replace(/^\$\{\}(?=\/)/, ''))}`);
  }

  /**
   * Returns a step like `GET /orders/{id}`. `target` is the path and the query, or undefined if nothing can be sent.
   */
  getByPath(method: string, target: string | undefined): StepTally {
    if (target === undefined) return this.getByName(`${method} (not sent)`);
    const queryAt = target.indexOf('?');
    const path = queryAt === -1 ? target : target.slice(0, queryAt);
    return this.cache.get(method)?.get(path) ?? this.remember(method, path, this.nameByPath(method, path));
  }

  private remember(method: string, key: string, name: string): StepTally {
    if (++this.cached % MAX_CACHED === 0) this.cache.clear();
    const step = this.cache.get('')?.get(name) ?? this.recorder.step(this.scenario, name);
    const put = (outer: string, inner: string): unknown =>
      this.cache.set(outer, (this.cache.get(outer) ?? new Map<string, StepTally>()).set(inner, step));
    put('', name);
    put(method, key);
    return step;
  }

  private nameByPath(method: string, path: string): string {
    const isFull = this.pathNames.size >= MAX_PATH_NAMES;
    let name = `${method} `;
    for (const segment of path.split('/').slice(1)) name += `/${this.generalize(name, segment, isFull)}`;
    if (!isFull) this.pathNames.add(name);
    return this.pathNames.has(name) ? name : `${method} ${OTHER}`;
  }

  private generalize(prefix: string, segment: string, isFull: boolean): string {
    if (ID.test(segment.slice(0, 100))) return '{id}';
    const siblings = this.segmentsByPrefix.get(prefix) ?? new Set();
    if (siblings.size >= MAX_SIBLINGS) return siblings.has(segment) ? segment : '{id}';
    if (!isFull) this.segmentsByPrefix.set(prefix, siblings.add(segment));
    return segment;
  }
}

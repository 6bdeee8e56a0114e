import { demand, isRecord } from '../../../scenarios/script/options.js';
import { isAbsent } from '../values.js';
import type { RequestArguments } from './page.js';
import { HttpUrl } from './url.js';

/** Converts an entry of `http.batch`, in any of its three forms. */
export function parseBatchEntry(entry: unknown, key: string): RequestArguments {
  if (typeof entry === 'string' || entry instanceof HttpUrl) return ['GET', entry];
  if (Array.isArray(entry) && entry.length >= 2) return entry as RequestArguments;
  demand(
    isRecord(entry) && !isAbsent(entry.url),
    `request ${key} of http.batch must be a URL, an array like ['GET', url], or an object with a url`,
  );
  const { method = 'GET', url, body, params } = entry;
  return [method, url, /^(?:GET|HEAD)$/i.test(String(method)) ? null : body, params];
}

interface BatchCall {
  readonly host: string | undefined;
  run(): Promise<void>;
}

/** Runs `calls` in order, with at most `limits.total` at once, and at most `limits.perHost` for one host. */
export function runBatch(
  calls: readonly BatchCall[],
  limits: { total: number; perHost: number },
): Promise<unknown> {
  const total = new Slots(limits.total);
  const byHost = new Map<string | undefined, Slots>();
  return Promise.all(
    calls.map((call) => {
      const forHost = byHost.get(call.host) ?? new Slots(limits.perHost);
      byHost.set(call.host, forHost);
      return forHost.use(() => total.use(() => call.run()));
    }),
  );
}

/** A semaphore. A size of 0 means no limit. */
class Slots {
  private free: number;
  private readonly waiting: (() => void)[] = [];

  constructor(size: number) {
    this.free = size === 0 ? Infinity : size;
  }

  async use(work: () => Promise<void>): Promise<void> {
    if (--this.free < 0) await new Promise<void>((resolve) => this.waiting.push(resolve));
    await work();
    this.free++;
    this.waiting.shift()?.();
  }
}

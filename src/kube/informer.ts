import { getErrorMessage } from '../runtime/errors.js';
import { pause } from '../runtime/waiting.js';
import { KubeError, type Kube } from './client.js';
import { getObjectKey, buildResourcePath, type KubeObject, type Resource } from './objects.js';

export interface InformerOptions<T> {
  resource: Resource;
  /** The namespaces to watch. An empty list means all namespaces. */
  namespaces: readonly string[];
  selectors?: { labelSelector?: string; fieldSelector?: string };
  onChange: (object: T, deleted: boolean) => void;
  onError: (error: unknown) => void;
  /** The duration of one watch. A watch that stays open much longer is treated as stalled. */
  watchSeconds?: number;
}

interface List<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

type WatchEvent<T> =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: T }
  | { type: 'ERROR'; object: { code: number; message: string; details?: { retryAfterSeconds?: number } } };

const WATCH_SECONDS = 20;
const MAX_BACKOFF_MS = 2000;
const MAX_RETRY_AFTER_MS = 30_000;

function isOlder({ metadata }: KubeObject, than: string | undefined): boolean {
  return than !== undefined && BigInt(metadata.resourceVersion) < BigInt(than);
}

/** A cache of objects that recovers from dropped, expired and stalled watches. It never reverts to an older version. */
export class Informer<T extends KubeObject> {
  private readonly objects = new Map<string, T>();
  /** The latest resource version seen in each namespace. The key is undefined when all namespaces are watched. */
  private readonly versions = new Map<string | undefined, string>();

  constructor(
    protected readonly kube: Kube,
    private readonly options: InformerOptions<T>,
  ) {}

  get(key: string): T | undefined {
    return this.objects.get(key);
  }

  values(): T[] {
    return [...this.objects.values()];
  }

  /** Caches the response to one of our own writes, so that the next decision does not use the outdated object. */
  adopt(object: T): void {
    const seen = this.versions.get(undefined) ?? this.versions.get(object.metadata.namespace);
    // If the watch is already past this version, the object may have been deleted since.
    if (!isOlder(object, seen)) this.put(object);
  }

  /** Resolves once the cache is filled. The cache is then kept up to date until `signal` aborts. */
  async start(signal: AbortSignal): Promise<void> {
    const { namespaces } = this.options;
    const scopes = namespaces.length > 0 ? namespaces : [undefined];
    await Promise.all(
      scopes.map(
        (namespace) =>
          new Promise<void>((listed) => void this.follow(namespace, listed, signal).then(listed)),
      ),
    );
  }

  private async follow(
    namespace: string | undefined,
    listed: () => void,
    signal: AbortSignal,
  ): Promise<void> {
    let mustList = true;
    for (let failures = 0; await pause(Math.min(MAX_BACKOFF_MS, 50 * 2 ** failures), signal);) {
      try {
        if (mustList) await this.list(namespace);
        mustList = false;
        listed();
        await this.watch(namespace, signal);
        failures = 0;
      } catch (error) {
        const apiError = error instanceof KubeError ? error : undefined;
        // Only an error from the server can mean that the version is invalid. A throttling server is not sent a list
        // request.
        mustList ||= apiError !== undefined && apiError.status !== 429;
        failures++;
        if (!signal.aborted && apiError?.status !== 410) this.options.onError(error);
        if (apiError?.retryAfterMs) await pause(Math.min(MAX_RETRY_AFTER_MS, apiError.retryAfterMs), signal);
      }
    }
  }

  private buildUrl(namespace: string | undefined, query: Record<string, string>): string {
    return `${buildResourcePath(this.options.resource, { namespace })}?${new URLSearchParams({ ...this.options.selectors, ...query }).toString()}`;
  }

  private async list(namespace: string | undefined): Promise<void> {
    const found = new Set<string>();
    let page: List<T> | undefined;
    do {
      page = await this.kube.call<List<T>>(
        'GET',
        this.buildUrl(namespace, { limit: '500', continue: page?.metadata.continue ?? '' }),
      );
      for (const object of page.items) {
        found.add(getObjectKey(object.metadata));
        this.put(object);
      }
    } while (page.metadata.continue);
    const version = page.metadata.resourceVersion;
    for (const [key, object] of this.objects) {
      const inScope = namespace === undefined || object.metadata.namespace === namespace;
      if (inScope && !found.has(key) && isOlder(object, version)) this.drop(object);
    }
    this.versions.set(namespace, version);
  }

  private async watch(namespace: string | undefined, signal: AbortSignal): Promise<void> {
    const seconds = this.options.watchSeconds ?? WATCH_SECONDS;
    const query = {
      watch: 'true',
      allowWatchBookmarks: 'true',
      timeoutSeconds: String(seconds),
      resourceVersion: this.versions.get(namespace) ?? '',
    };
    const over = new AbortController();
    const abort = (): void => {
      over.abort();
    };
    const timer = setTimeout(abort, seconds * 1250 + 1000);
    signal.addEventListener('abort', abort);
    try {
      for await (const event of this.kube.stream<WatchEvent<T>>(
        this.buildUrl(namespace, query),
        over.signal,
      )) {
        if (event.type === 'ERROR') {
          const { code, message, details } = event.object;
          throw new KubeError(code, message, 1000 * (details?.retryAfterSeconds ?? 0));
        }
        this.versions.set(namespace, event.object.metadata.resourceVersion);
        if (event.type === 'DELETED') this.drop(event.object);
        else if (event.type !== 'BOOKMARK') this.put(event.object);
      }
    } catch (error) {
      throw over.signal.aborted ? new Error(`the watch timed out: ${getErrorMessage(error)}`) : error;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
    }
  }

  private put(object: T): void {
    const key = getObjectKey(object.metadata);
    const known = this.objects.get(key);
    if (known && !isOlder(known, object.metadata.resourceVersion)) return;
    // Managed fields make up most of a pod's size. They are kept for a LoadTest, because they show who steered it.
    if (this.options.resource !== 'loadtests') Reflect.deleteProperty(object.metadata, 'managedFields');
    this.objects.set(key, object);
    this.options.onChange(object, false);
  }

  private drop(object: T): void {
    const key = getObjectKey(object.metadata);
    if (this.objects.get(key)?.metadata.uid !== object.metadata.uid) return;
    this.objects.delete(key);
    this.options.onChange(object, true);
  }
}

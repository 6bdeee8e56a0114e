import { DEFAULT_HOST_POLICY } from '../../api/grammar/hosts.js';
import { LIMITS } from '../../api/limits.js';
import { createDialer } from '../../engine/templates/dialer.js';
import { parseAddress } from '../../net/address.js';
import { FailureError } from '../../net/failure.js';
import { HttpClient, type HttpClientResponse } from '../../net/http-client.js';
import { refuse } from '../../runtime/errors.js';
import { parseDocument } from '../document.js';
import type { DocumentSource } from './source.js';

const TIMEOUT_MS = 30_000;
/** The limits for a document together with the files that it references. */
const [TOTAL_MS, TOTAL_CHARS] = [120_000, 2 * LIMITS.unpackedBodyBytes];

/** Returns a URL without the parts that may hold credentials. */
function removeCredentials({ origin, pathname }: URL): URL {
  return new URL(origin + pathname);
}

function checkResponse({ status, text }: HttpClientResponse): void {
  if (status === 401 || status === 403)
    refuse(`the server responded with ${status}: pass credentials, as in -H "authorization: Bearer $TOKEN"`);
  if (status < 200 || status > 299) refuse(`the server responded with ${status}: check the URL`);
  if (/^\s*<(?:!doctype html|!--|html|head|body)/i.test(text))
    refuse('it is an HTML page: pass the URL of the document itself, such as /openapi.json or /v3/api-docs');
}

/** Fetches an OpenAPI document, and the files on the same origin that it references. */
export class DocumentFetcher {
  /** The URL as it may be shown. */
  readonly name: string;
  private readonly url: URL;
  private readonly credentials: Record<string, string>;
  private readonly client = new HttpClient({
    dialer: createDialer({}, { env: {}, secrets: [], files: new Map() }, DEFAULT_HOST_POLICY),
    headers: { accept: 'application/json, application/yaml;q=0.9, */*;q=0.8' },
    timeoutMs: TIMEOUT_MS,
    maxBodyBytes: LIMITS.unpackedBodyBytes,
  });
  private readonly deadline = performance.now() + TOTAL_MS;
  private receivedChars = 0;
  private queue: Promise<unknown> = Promise.resolve();

  /** `headers`, and a user and password in the URL, are sent only to the URL's origin. */
  constructor(written: string, headers: Record<string, string>) {
    const url = URL.parse(written);
    if (!url || !/^https?:$/.test(url.protocol))
      refuse('the document must have an http or https URL, like http://localhost:8080/openapi.json');
    const { authorization } = parseAddress(url.href).origin;
    this.url = url;
    this.name = removeCredentials(url).href;
    this.credentials = { ...(authorization && { authorization }), ...headers };
  }

  /** Resolves to the text of the document, and its source. Rejects with an InputError. */
  async fetchDocument(): Promise<{ text: string; source: DocumentSource }> {
    const { text, url: final } = await this.fetch(this.url);
    // A redirect to another host, such as a CDN, does not move the API or the load.
    const url = removeCredentials(final.hostname === this.url.hostname ? final : this.url);
    const findRefusal = (reference: string): string | undefined =>
      URL.parse(reference)?.origin === url.origin ? undefined : `is not on ${url.origin}, so it is not read`;
    return {
      text,
      source: { url, findRefusal, read: (reference) => this.readReference(new URL(reference)) },
    };
  }

  /** Fetches referenced files one at a time. */
  private readReference(url: URL): Promise<unknown> {
    const read = this.queue.then(async () => {
      const { text } = await this.fetch(url, url.origin);
      return parseDocument(text, url.pathname);
    });
    this.queue = read.catch(() => undefined);
    return read;
  }

  /** Follows redirects, within `onlyOrigin` if it is given. */
  private async fetch(first: URL, onlyOrigin?: string): Promise<{ text: string; url: URL }> {
    let url = first;
    for (let hops = 0; hops <= LIMITS.redirects; hops++) {
      const response = await this.get(url);
      const location =
        response.status >= 300 && response.status < 400 ? response.header('location') : undefined;
      if (location === undefined) {
        checkResponse(response);
        return { text: response.text.replace(/\r\n?/g, '\n'), url };
      }
      const next = URL.parse(location, url.href);
      if (!next || !/^https?:$/.test(next.protocol))
        refuse('it redirects to something that is not an http or https URL');
      if (next.origin !== (onlyOrigin ?? next.origin)) refuse(`it redirects to ${next.origin}`);
      url = next;
    }
    refuse(`it redirects more than ${LIMITS.redirects} times`);
  }

  private async get({ origin, pathname, search }: URL): Promise<HttpClientResponse> {
    if (performance.now() > this.deadline || this.receivedChars > TOTAL_CHARS)
      refuse('its files are too large or too slow: save them, and import the local copy');
    try {
      const headers = origin === this.url.origin ? this.credentials : {};
      const response = await this.client.get(parseAddress(origin + pathname + search), headers);
      this.receivedChars += response.text.length;
      return response;
    } catch (error) {
      if (!(error instanceof FailureError)) throw error;
      refuse(`could not fetch it (${error.kind}: ${error.message})`);
    }
  }
}

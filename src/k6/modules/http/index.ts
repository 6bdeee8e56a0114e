import { demand, isRecord } from '../../../scenarios/script/options.js';
import { requireActivity } from '../../vu/activity.js';
import { getCurrentVu } from '../../vu/vu.js';
import { resumable, wait, type Steps } from '../../waiting/calls.js';
import { parseBatchEntry, runBatch } from './batch.js';
import { HttpCall } from './call.js';
import { getClient } from './client.js';
import type { CookieJar } from './cookies.js';
import { planFormSubmission, planLinkClick, type RequestArguments } from './page.js';
import { parseMethod } from './params.js';
import { exposeResponse, ResponseFields } from './response.js';
import { ExpectedStatuses, toResponseCallback } from './statuses.js';
import { HttpUrl } from './url.js';
import { getHttpState } from './vu-state.js';

/* The module `k6/http`. */

export { createFileData as file } from './body.js';
export * from './constants.js';
export { CookieJar } from './cookies.js';

class Response extends ResponseFields {
  get submitForm(): (options?: unknown) => Response {
    return resumable((options) => sendAndWait('submitForm', planFormSubmission(this, options)));
  }

  get clickLink(): (options?: unknown) => Response {
    return resumable((options) => sendAndWait('clickLink', planLinkClick(this, options)));
  }
}

function createCall(name: string, [method, url, body, params]: RequestArguments): HttpCall {
  return new HttpCall(requireActivity(name), parseMethod(method), url, { body, params });
}

/** Returns the response of a call that has ended. With the option `throw`, throws if the request failed. */
function toResponse(call: HttpCall, error?: Error): Response {
  const message = call.findThrownMessage();
  if (message !== undefined) throw Object.assign(error ?? new Error(), { message });
  return exposeResponse(new Response(call));
}

function* sendAndWait(name: string, args: RequestArguments): Steps<Response> {
  const call = createCall(name, args);
  yield* wait(name, () => call.run());
  return toResponse(call);
}

function createMethod(
  name: string,
  method: string,
): (url: unknown, body?: unknown, params?: unknown) => Response {
  return resumable((url, body, params) => sendAndWait(name, [method, url, body, params]));
}

export const get = resumable((url: unknown, params?: unknown) =>
  sendAndWait('http.get', ['GET', url, null, params]),
);
export const head = resumable((url: unknown, params?: unknown) =>
  sendAndWait('http.head', ['HEAD', url, null, params]),
);
export const post = createMethod('http.post', 'POST');
export const put = createMethod('http.put', 'PUT');
export const patch = createMethod('http.patch', 'PATCH');
export const del = createMethod('http.del', 'DELETE');
export const options = createMethod('http.options', 'OPTIONS');
export const request = resumable((...args: RequestArguments) => sendAndWait('http.request', args));

export function asyncRequest(...args: RequestArguments): unknown {
  const vu = getCurrentVu();
  const call = createCall('http.asyncRequest', args);
  // Only an error that is created now has the script's line in its stack.
  const error = getClient(requireActivity('http.asyncRequest')).options.throw ? new Error() : undefined;
  return vu.promise(call.run().then(() => toResponse(call, error)));
}

export const batch = resumable(function* (requests: unknown): Steps<Response[] | Record<string, Response>> {
  const { options } = getClient(requireActivity('http.batch'));
  demand(Array.isArray(requests) || isRecord(requests), 'http.batch takes an array or an object of requests');
  const entries = Object.entries(requests).map(
    ([key, entry]) => [key, createCall('http.batch', parseBatchEntry(entry, key))] as const,
  );
  const calls = entries.map(([, call]) => call);
  yield* wait('http.batch', () => runBatch(calls, { total: options.batch, perHost: options.batchPerHost }));
  if (Array.isArray(requests)) return calls.map((call) => toResponse(call));
  return Object.fromEntries(entries.map(([key, call]) => [key, toResponse(call)]));
});

export function url(strings: unknown, ...values: unknown[]): HttpUrl {
  demand(Array.isArray(strings), 'http.url is a template tag: write http.url`https://example.com/${id}`');
  return new HttpUrl(strings as string[], values);
}

export function cookieJar(): CookieJar {
  const vu = getCurrentVu();
  return getHttpState(vu).getJar(requireActivity('http.cookieJar'));
}

export function expectedStatuses(...statuses: unknown[]): ExpectedStatuses {
  return new ExpectedStatuses(statuses);
}

export function setResponseCallback(callback: unknown): void {
  getHttpState(getCurrentVu()).statuses = toResponseCallback(callback ?? null);
}

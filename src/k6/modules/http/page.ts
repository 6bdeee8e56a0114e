import { demand, isRecord } from '../../../scenarios/script/options.js';
import { encodeBody } from './body.js';
import type { ResponseFields } from './response.js';

/** The arguments of `http.request`. */
export type RequestArguments = [method: unknown, url: unknown, body?: unknown, params?: unknown];

function resolveLink(link: string, page: ResponseFields): URL {
  const url = URL.parse(link, page.url);
  demand(url !== null, `"${link}" on the page ${page.url} is not a valid URL`);
  return url;
}

/** Returns the request that `Response.submitForm` sends. */
export function planFormSubmission(page: ResponseFields, options: unknown): RequestArguments {
  const {
    formSelector = 'form',
    submitSelector = '[type="submit"]',
    fields,
    params,
  } = isRecord(options) ? options : {};
  const form = page.html(String(formSelector)).first();
  demand(form.size() > 0, `no form found for selector '${String(formSelector)}' in response '${page.url}'`);
  const button = form.find(String(submitSelector));
  const [name, value] = [button.attr('name'), button.attr('value')];
  const values = {
    ...form.serializeObject(),
    ...(name !== undefined && value !== undefined && { [name]: value }),
    ...(isRecord(fields) && fields),
  };
  const url = resolveLink(form.attr('action') ?? '', page);
  const method = form.attr('method')?.toUpperCase() ?? '';
  if (method !== 'GET' && method !== '') return [method, url.href, values, params];
  url.search = encodeBody(values, {})?.toString() ?? '';
  return ['GET', url.href, null, params];
}

/** Returns the request that `Response.clickLink` sends. */
export function planLinkClick(page: ResponseFields, options: unknown): RequestArguments {
  const { selector = 'a[href]', params } = isRecord(options) ? options : {};
  const link = page.html(String(selector));
  const href = link.attr('href');
  demand(
    href !== undefined,
    `no element${link.size() > 0 ? ' with an href' : ''} found for selector '${String(selector)}' in response '${page.url}'`,
  );
  return ['GET', resolveLink(href, page).href, null, params];
}

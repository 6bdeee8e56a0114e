import { performance } from 'node:perf_hooks';
import type { Tags } from '../../../api/spec/k6-test.js';
import { execute, type Rules, type Task } from '../../../engine/requests/execute.js';
import type { Operation, Sender } from '../../../engine/requests/operation.js';
import type { User } from '../../../engine/users/user.js';
import { formatAddress } from '../../../net/address.js';
import { classifyFailure, FailureError, type Failure } from '../../../net/failure.js';
import type { HttpExchange, OpenExchange } from '../../../protocols/http/message/exchange.js';
import type { Request } from '../../../protocols/http/message/message.js';
import { createHttpStatusFailure } from '../../../protocols/http/requests/operation.js';
import { addCredentials, noteRejection } from '../../../protocols/http/session/context.js';
import { isRedirect } from '../../../protocols/http/session/redirect.js';
import type { CookieStore, SendOptions } from '../../../protocols/http/session/session.js';
import { getErrorMessage } from '../../../runtime/errors.js';
import { isRecord } from '../../../scenarios/script/options.js';
import type { Step as StepTally } from '../../../stats/tally.js';
import type { Activity } from '../../vu/activity.js';
import { isAbsent, toText } from '../values.js';
import { compressBody, encodeBody } from './body.js';
import { getClient, type Client } from './client.js';
import { addRequestCookies } from './cookies.js';
import { buildDigestAuthorization } from './digest.js';
import { getErrorCode } from './errors.js';
import { addScriptHeaders } from './headers.js';
import { Hop } from './hop.js';
import {
  addOwnTags,
  parseRedirects,
  parseResponseType,
  parseTimeout,
  readTags,
  toParams,
  usesDigest,
} from './params.js';
import type { ResponseSource } from './response.js';
import { DEFAULT_STATUSES, toResponseCallback, type ExpectedStatuses } from './statuses.js';
import { HttpUrl } from './url.js';
import { getHttpState } from './vu-state.js';
import { getWire } from './wire.js';

const MAX_LOGIN_CHARS = 8192;

/** A script judges its responses with `check`, so only the status counts here. */
export const NO_RULES: Rules = { apply: () => undefined };

/**
 * One request of a script, with its redirects. It is its own task, operation and options, because one object for each
 * request is much cheaper than several.
 */
export class HttpCall
  implements Operation<Request, HttpExchange>, Task<Request, HttpExchange>, SendOptions, ResponseSource
{
  readonly operation = this;
  readonly rules = NO_RULES;
  readonly tally: StepTally;
  readonly url: string;
  readonly responseType: string;
  readonly keepBody: boolean;
  readonly cookies: CookieStore;
  /** The time that is left for the current hop. As in k6, one timeout covers all of them. */
  timeoutMs: number;
  readonly first = new Hop();
  last = this.first;
  private readonly client: Client;
  /** The first request, or the reason why it could not be built. */
  private readonly built: Request | FailureError;
  /** The tags of the VU and of the params, as they were when the script made the call. */
  private readonly tags: Tags;
  /** The `name` tag, unless it is the URL. */
  private readonly name: string | undefined;
  private readonly statuses: ExpectedStatuses | null;
  private redirectsLeft: number;
  /** The Basic credentials that wait for a Digest challenge. */
  private digestCredentials: string | undefined;
  private closesConnection = false;

  /** Throws if an argument is invalid. An invalid URL or header name is instead a failed request. */
  constructor(
    private readonly activity: Activity,
    readonly method: string,
    url: unknown,
    { body, params: given }: { body: unknown; params: unknown },
  ) {
    const { vu, user } = activity;
    const params = toParams(given);
    const { timeout, redirects, responseType, responseCallback } = params;
    const state = getHttpState(vu);
    const { options } = (this.client = getClient(activity));
    const tags = readTags(params);
    this.url = toText(url);
    this.tags = addOwnTags(vu.tags, tags);
    this.timeoutMs = isAbsent(timeout) ? user.shared.timeoutMs : parseTimeout(timeout);
    this.redirectsLeft = isAbsent(redirects) ? options.maxRedirects : parseRedirects(redirects);
    this.responseType = parseResponseType(responseType, options.discardResponseBodies);
    this.keepBody = this.responseType !== 'none' || user.shared.recorder.wantsBodies;
    this.statuses = responseCallback === undefined ? state.statuses : toResponseCallback(responseCallback);
    this.built = this.build(body, params);
    const jar = state.chooseCookies(activity, params.jar);
    this.cookies = isRecord(params.cookies) ? addRequestCookies(jar, params.cookies, this.host) : jar;
    const names = this.client.getStepNames(activity.scenario);
    const nameTag = tags?.name ?? vu.tags.name;
    if (!isAbsent(nameTag) && nameTag !== '') this.tally = names.getByName((this.name = toText(nameTag)));
    else if (url instanceof HttpUrl) this.tally = names.getByTemplate(method, (this.name = url.name));
    else this.tally = names.getByPath(method, this.request?.path);
  }

  get host(): string | undefined {
    return this.request?.origin.host;
  }

  private get request(): Request | undefined {
    return this.built instanceof FailureError ? undefined : this.built;
  }

  /** Sends the request, and resolves when it has been counted. Never settles if the run has stopped. */
  run(): Promise<void> {
    return execute(this, this.activity).then((outcome) => {
      if (!outcome || outcome.failure?.kind === 'interrupted') return this.activity.stop();
      if ('status' in outcome) return undefined;
      this.last.fail(outcome.failure);
      this.record(this.method, this.url, this.isExpected(0));
      // Otherwise, a script that retries until it succeeds would never let the other VUs run.
      return new Promise((resolve) => setImmediate(resolve));
    });
  }

  /** Returns the message to throw, if the request failed and the option `throw` is set. */
  findThrownMessage(): string | undefined {
    const { error } = this.last;
    return error && this.client.options.throw ? `${this.method} ${this.url}: ${error.message}` : undefined;
  }

  readText(): string {
    const text = this.last.exchange?.text() ?? '';
    // The script may print a token that it reads here. For speed, only responses that could be logins are searched.
    if (this.method === 'POST' && text.length <= MAX_LOGIN_CHARS) this.activity.noteLogin(this.tally, text);
    return text;
  }

  prepare(): Request {
    if (this.built instanceof FailureError) throw this.built;
    return this.built;
  }

  authorize(request: Request, sender: Sender): Request | Promise<Request> {
    return addCredentials(this.client.http, request, sender, this);
  }

  send(request: Request, { user }: Sender, dueAt: number): Promise<HttpExchange> {
    if (this.last.exchange) this.last = new Hop();
    this.last.startedAt = performance.now();
    return user.getSession(this.client.http).send(request, this, dueAt);
  }

  onSent({ socket }: OpenExchange): void {
    this.last.writtenAt = performance.now();
    this.last.wire = getWire(socket);
  }

  /** Records a hop that has ended, and returns the request of the next hop, if there is one. */
  follow(request: Request, exchange: HttpExchange, user: User): Request | undefined {
    if (exchange.failure?.kind === 'interrupted') return undefined;
    const { last: hop, client } = this;
    if (this.closesConnection) user.getSession(client.http).close();
    if (this.keepBody) checkCompressedBody(exchange);
    hop.end(exchange);
    const { unsigned = request } = request;
    const retry = hop.status === 401 ? this.respondToChallenge(unsigned, exchange) : undefined;
    const isExpected = retry !== undefined || this.isExpected(hop.status);
    if (!isExpected) noteRejection(client.http, exchange, undefined, user);
    const next = retry ?? this.redirect(unsigned, exchange);
    // A redirect that could not be followed keeps its status, but is a failure.
    const isRefused = !hop.error && exchange.failure !== undefined;
    if (exchange.failure) hop.fail(exchange.failure);
    this.record(
      request.method,
      hop === this.first ? this.url : formatAddress(request),
      isExpected && !isRefused,
    );
    if (next) this.timeoutMs = Math.max(1, Math.round(this.timeoutMs - (exchange.endedAt - hop.startedAt)));
    return next;
  }

  judgeStatus({ status }: HttpExchange): Failure | undefined {
    return this.isExpected(status) ? undefined : createHttpStatusFailure(status);
  }

  private isExpected(status: number): boolean {
    return (this.statuses ?? DEFAULT_STATUSES).has(status);
  }

  private build(
    body: unknown,
    { headers: given, auth, compression }: Record<string, unknown>,
  ): Request | FailureError {
    try {
      const request = this.client.createRequest(this.method, this.url, this.activity.user);
      const { headers, origin } = request;
      if (usesDigest(auth) && origin.authorization) {
        this.digestCredentials = origin.authorization;
        delete headers.authorization;
      }
      this.closesConnection = isRecord(given) && addScriptHeaders(headers, given);
      // The header is not allowed in HTTP/2, which the server may choose over TLS.
      if ((this.closesConnection || !this.client.http.network.keepAlive) && this.client.usesHttp1(origin))
        headers.connection = 'close';
      const bytes = encodeBody(body, headers);
      request.body = bytes && compression ? compressBody(bytes, toText(compression), headers) : bytes;
      return request;
    } catch (error) {
      if (error instanceof FailureError) return error;
      throw error;
    }
  }

  private redirect(request: Request, exchange: HttpExchange): Request | undefined {
    if (!isRedirect(exchange) || !this.client.http.redirects || this.redirectsLeft-- <= 0) return undefined;
    return this.client.redirect(request, exchange, this.prepare(), this.activity);
  }

  /**
   * Returns `request` with Digest credentials. They are sent once, and only to the origin that they were written for.
   */
  private respondToChallenge(request: Request, { head }: HttpExchange): Request | undefined {
    const { digestCredentials: basic } = this;
    if (basic === undefined || request.origin.href !== this.request?.origin.href) return undefined;
    this.digestCredentials = undefined;
    const credentials = atob(basic.slice('Basic '.length));
    const authorization = buildDigestAuthorization(
      head?.headers['www-authenticate'] ?? '',
      credentials,
      request,
    );
    if (authorization === undefined) return undefined;
    return { ...request, headers: { ...request.headers, authorization }, wire: undefined };
  }

  private record(method: string, url: string, isExpected: boolean): void {
    const { status, proto, error, wire, timings, exchange } = this.last;
    const { user, host } = this.activity;
    const isJudged = this.statuses !== null;
    const name = this.name ?? url;
    const systemTags = {
      method,
      name,
      url: name,
      status,
      proto,
      expected_response: isJudged ? isExpected : undefined,
      error: error?.phrase,
      error_code: getErrorCode(error, status) || undefined,
      tls_version: wire?.tlsVersion,
      ip: wire?.ip,
    };
    host.metrics.recordRequest(
      {
        timings,
        failed: isJudged ? !isExpected : undefined,
        bytesSent: wire?.takeSent() ?? 0,
        bytesReceived: wire?.takeReceived() ?? 0,
      },
      {
        vuTags: this.tags,
        tags: systemTags,
        at: exchange?.timedFrom,
        disturbed: exchange?.failure && user.shared.recorder.faults.isDisturbed(exchange),
      },
    );
  }
}

/** Decompresses a body now, so that a corrupt one fails the request instead of the code that reads it. */
function checkCompressedBody(exchange: HttpExchange): void {
  if (exchange.failure || exchange.head?.headers['content-encoding'] === undefined) return;
  try {
    exchange.body();
  } catch (error) {
    // A body that is only too large matters only if the script reads it.
    if (!getErrorMessage(error).includes('over the limit')) exchange.failure = classifyFailure(error);
  }
}

import { ScriptCall, type ScriptHost } from '../../../scenarios/script/call.js';
import { compileCallChecks } from '../../../scenarios/script/options.js';
import { parseReceiveOptions } from '../../../scenarios/script/receive.js';
import { HttpOperation } from '../requests/operation.js';
import type { HttpContext } from '../session/context.js';
import { buildRequest, checkCall, ScriptResponse } from './request.js';
import type { Http, HttpResponse } from './types.js';

/** Creates a script's `http` object. */
export function createHttpApi(http: HttpContext, host: ScriptHost): Http {
  const { user } = host;
  // All arguments after the URL are collected, so that an extra argument can be rejected.
  const request = (method: string, url: string | URL, ...rest: unknown[]): Promise<HttpResponse> =>
    host.begin(async (owner) => {
      const options = checkCall(method, url, rest);
      const checks = compileCallChecks(options.expect, 'status');
      const built = buildRequest(method, url, options, { target: http.target, user });
      const ready = built instanceof Promise ? await built : built;
      const call = new ScriptCall(host, owner, options);
      const operation = new HttpOperation(http, () => ready, {
        timeoutMs: call.timeoutMs,
        keepBody: true,
        statuses: options.expect?.status,
        receive: options.receive === undefined ? undefined : parseReceiveOptions(options.receive, call),
      });
      return new ScriptResponse(await call.execute(operation, checks), user.shared.recorder.secrets);
    });
  return {
    request,
    get: (...args) => request('GET', ...args),
    head: (...args) => request('HEAD', ...args),
    post: (...args) => request('POST', ...args),
    put: (...args) => request('PUT', ...args),
    patch: (...args) => request('PATCH', ...args),
    delete: (...args) => request('DELETE', ...args),
  };
}

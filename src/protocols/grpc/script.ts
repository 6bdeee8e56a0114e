import { ScriptCall, type ScriptHost } from '../../scenarios/script/call.js';
import { checkKeys, compileCallChecks, demand, isRecord } from '../../scenarios/script/options.js';
import { parseReceiveOptions } from '../../scenarios/script/receive.js';
import type { ProtocolApis } from '../../scenarios/script/types.js';
import type { HttpExchange } from '../http/message/exchange.js';
import { addHeaders } from '../http/script/request.js';
import type { GrpcOptions, GrpcResponse } from './script-types.js';
import type { Services } from './services.js';
import { GRPC_STATUSES } from './spec/names.js';

const OPTIONS = ['name', 'headers', 'timeout', 'expect', 'receive', 'keepOpen', 'url'];

function checkOptions(options: unknown): asserts options is GrpcOptions {
  checkKeys(options, OPTIONS, 'grpc');
  const { name = '', url = '', keepOpen = false, expect } = options;
  demand(typeof name === 'string' && typeof url === 'string', "a call's name and url must be strings");
  demand(typeof keepOpen === 'boolean', 'keepOpen must be true or false');
  const { grpcStatus = ['OK'] } = isRecord(expect) ? expect : {};
  const isStatus = (value: unknown): boolean => GRPC_STATUSES.some((status) => status === value);
  demand(
    Array.isArray(grpcStatus) && grpcStatus.length > 0 && grpcStatus.every(isStatus),
    "expect.grpcStatus must be an array of statuses, like ['OK', 'NOT_FOUND']",
  );
}

/** A replacer for `JSON.stringify` that converts values that JSON lacks to their proto3 JSON forms. */
function toProtoJson(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const written = this[key];
  if (written instanceof Uint8Array) return Buffer.from(written).toString('base64');
  if (written instanceof Map) return Object.fromEntries(written);
  if (written instanceof Set) return [...written];
  demand(!(written instanceof Promise), 'a message contains a promise: await it');
  const isText = typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value));
  return isText ? String(value) : value;
}

function toGrpcResponse(exchange: HttpExchange): GrpcResponse {
  return {
    grpcStatus: GRPC_STATUSES[exchange.status] ?? 'UNKNOWN',
    ok: !exchange.failure,
    latencyMs: exchange.latencyMs,
    headers: exchange.headers(),
    get messages() {
      return exchange.messages?.kept() ?? [];
    },
    json: () => exchange.messages?.json(),
  };
}

/** Creates a script's `grpc` function. A call rejects on any failure other than its status or an unmet `expect`. */
export function createGrpcApi(loadServices: () => Promise<Services>, host: ScriptHost): ProtocolApis['grpc'] {
  return (method: unknown, message?: unknown, options: unknown = {}) =>
    host.begin(async (owner) => {
      demand(
        typeof method === 'string',
        "the method must be a string, as in grpc('shop.v1.Users/Get', message)",
      );
      checkOptions(options);
      const { url, keepOpen, receive, expect } = options;
      const checks = compileCallChecks(expect, 'grpcStatus');
      const call = new ScriptCall(host, owner, options);
      const headers: Record<string, string> = {};
      addHeaders(headers, options.headers ?? {});
      const settings = {
        timeoutMs: call.timeoutMs,
        statuses: expect?.grpcStatus ?? ['OK' as const],
        receive: parseReceiveOptions(receive ?? {}, call),
        timesMessages: receive !== undefined,
        decodes: true,
      };
      const json: unknown = JSON.parse(JSON.stringify(message ?? {}, toProtoJson));
      const written = {
        method,
        url,
        keepOpen,
        ...(Array.isArray(json) ? { messages: json } : { message: json }),
      };
      // The first call may have to load the client and fetch the schema. That time is excluded from its latency.
      const operation = await call.exclude(
        loadServices().then((services) => services.createOperation(written, headers, host.user, settings)),
      );
      return toGrpcResponse(await call.execute(operation, checks));
    });
}

import { FailureError } from '../../net/failure.js';
import { loadGrpc, type ProtocolContext } from '../../runner/protocols.js';
import { firstFailure } from '../../scenarios/responses/rules.js';
import type { Caller } from '../../scenarios/script/caller.js';
import type { Invocation } from '../../scenarios/script/invocation.js';
import { checkKeys, checksOf, demand } from '../../scenarios/script/options.js';
import { receiveRulesOf } from '../../scenarios/script/receive.js';
import { markCounted, Stopped } from '../../scenarios/script/thrown.js';
import type { GrpcOptions, GrpcResponse } from '../../scenarios/script/types.js';
import type { Exchange } from '../http/message/exchange.js';
import type { Request } from '../http/message/message.js';
import { addHeaders } from '../http/script/request.js';
import type { GrpcCall } from './call.js';
import { GRPC_STATUSES, type GrpcStatus } from './spec/names.js';

const OPTIONS = ['name', 'headers', 'timeout', 'expect', 'receive', 'keepOpen', 'url'];
const EXPECTATIONS = ['grpcStatus', 'headers', 'bodyContains', 'bodyMatches', 'json'];

function checkOptions(options: unknown): asserts options is GrpcOptions {
  checkKeys(options, OPTIONS, 'grpc');
  const { name = '', url = '', keepOpen = false, expect = {} } = options;
  demand(typeof name === 'string' && typeof url === 'string', "a call's name and url must be text");
  demand(typeof keepOpen === 'boolean', 'keepOpen must be true or false');
  checkKeys(expect, EXPECTATIONS, 'expect');
  const { grpcStatus = ['OK'] } = expect;
  const isStatus = (one: unknown): boolean => GRPC_STATUSES.some((status) => status === one);
  demand(
    Array.isArray(grpcStatus) && grpcStatus.length > 0 && grpcStatus.every(isStatus),
    "expect.grpcStatus must be a list of statuses, like ['OK', 'NOT_FOUND']",
  );
}

/** A replacer for `JSON.stringify` that writes what JSON lacks as proto3 JSON has it. */
function asProtoJson(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const written = this[key];
  if (written instanceof Uint8Array) return Buffer.from(written).toString('base64');
  if (written instanceof Map) return Object.fromEntries(written);
  if (written instanceof Set) return [...written];
  demand(!(written instanceof Promise), 'a message holds a promise: await it');
  const isText = typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value));
  return isText ? String(value) : value;
}

type Arguments = [method: string, message: unknown, options: GrpcOptions];

/** The first call may have to load the client and ask for the schema, which is no part of its latency. */
async function prepare(
  caller: Caller,
  owner: Invocation,
  [method, message, options]: Arguments,
): Promise<{ call: GrpcCall; request: Request }> {
  const { user } = caller;
  const shared: ProtocolContext = user.shared;
  const { name, url, keepOpen, receive, expect } = options;
  const { step, timeoutMs, timing } = caller.callOf(owner, name, options.timeout);
  const headers: Record<string, string> = {};
  addHeaders(headers, options.headers ?? {});
  const settings = {
    timeoutMs,
    statuses: expect?.grpcStatus ?? ['OK' as const],
    receive: receiveRulesOf(receive ?? {}, owner, step, shared.recorder),
    timesMessages: receive !== undefined,
    decodes: true,
  };
  const json: unknown = JSON.parse(JSON.stringify(message ?? {}, asProtoJson));
  const written = {
    method,
    url,
    keepOpen,
    ...(Array.isArray(json) ? { messages: json } : { message: json }),
  };
  const lateMs = performance.now() - owner.takeDueAt();
  const preparing = Promise.resolve(shared.grpc ?? loadGrpc(shared)).then((client) =>
    client.callOf(written, headers, user, settings),
  );
  const prepared = await (timing?.exclude(preparing) ?? preparing);
  owner.dueAt = performance.now() - lateMs;
  return prepared;
}

function responseOf(exchange: Exchange, grpcStatus: GrpcStatus): GrpcResponse {
  return {
    grpcStatus,
    ok: !exchange.failure,
    latencyMs: exchange.latencyMs,
    headers: exchange.headers(),
    get messages() {
      return exchange.messages?.kept() ?? [];
    },
    json: () => exchange.messages?.json(),
  };
}

/** Makes and counts one gRPC call of a script's. It throws if the call fails in any way but by its status. */
export async function callGrpc(
  caller: Caller,
  owner: Invocation,
  [method, message, options = {}]: [unknown, unknown?, unknown?],
): Promise<GrpcResponse> {
  const { user } = caller;
  demand(typeof method === 'string', "write grpc('shop.v1.Users/Get', message)");
  checkOptions(options);
  const { name, expect = {} } = options;
  const checks = checksOf(Object.fromEntries(Object.entries(expect).filter(([key]) => key !== 'grpcStatus')));
  const { call, request } = await prepare(caller, owner, [method, message, options]);
  if (!user.shared.barrier.open) await caller.passBarrier(owner);
  const authorized = user.shared.auth ? await caller.authorize(owner, name, request) : request;
  owner.attempts++;
  const exchange = await call.send(authorized, owner.takeDueAt());
  const { failure, stopped } = exchange;
  if (!stopped) exchange.failure ??= firstFailure(checks, exchange, user);
  caller.count(owner, name, exchange);
  if (stopped) throw new Stopped('the run has stopped');
  if (failure && !failure.kind.startsWith('grpc_'))
    throw markCounted(new FailureError(failure.kind, failure.message));
  return responseOf(exchange, GRPC_STATUSES[exchange.status] ?? 'UNKNOWN');
}

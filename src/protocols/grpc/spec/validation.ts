import type { CheckAt, TestOutline } from '../../../api/fields/protocol.js';
import { parseTemplate, listPlaceholders } from '../../../api/grammar/placeholders.js';
import { isConstantSource } from '../../../api/grammar/expression.js';
import { refuse, type FieldPath } from '../../../runtime/errors.js';
import { BODY_FIELDS } from '../../http/spec/schema.js';
import { parseMethodName } from './names.js';
import type { GrpcCallSpec, GrpcStep, GrpcTarget } from './schema.js';

/** Checks gRPC steps and their settings, as far as is possible without the service's schema. */
export function checkGrpc(
  { target, steps, scenarios = [] }: TestOutline<GrpcStep, GrpcTarget>,
  at: CheckAt,
): void {
  for (const { path, value: step } of steps) {
    if (step.grpc) checkCall(step, step.grpc, path, at);
    else if (step.expect?.grpcStatus)
      at([...path, 'expect', 'grpcStatus'], () => refuse('this step is not a gRPC call: use expect.status'));
    if (step.grpc && (step.grpc.url ?? target.url) === undefined)
      at([...path, 'grpc'], () => refuse('there is no server to call: set target.url'));
  }
  const mayCall = steps.some(({ value }) => value.grpc) || scenarios.some(({ isScript }) => isScript);
  if (target.grpc && !mayCall)
    at(['target', 'grpc'], () => refuse('no step is a gRPC call: add one, or remove this'));
  const { shared, keepAlive } = target.connections ?? {};
  if (shared === undefined) return;
  at(['target', 'connections', 'shared'], () => {
    if (keepAlive === false) refuse('shared connections are always kept alive: remove shared or keepAlive');
    if (!target.http2 && !mayCall) refuse('only HTTP/2 and gRPC can share a connection: set target.http2');
  });
}

function checkCall(step: GrpcStep, call: GrpcCallSpec, path: FieldPath, at: CheckAt): void {
  at([...path, 'grpc', 'method'], () => parseMethodName(call.method));
  for (const field of (['method', ...BODY_FIELDS] as const).filter((one) => step[one] !== undefined))
    at([...path, field], () => refuse(`a gRPC call has no ${field}: write grpc.method and grpc.message`));
  if (step.expect?.status)
    at([...path, 'expect', 'status'], () =>
      refuse('a failed gRPC call has the HTTP status 200 too: use expect.grpcStatus'),
    );
  if (call.message !== undefined && call.messages)
    at([...path, 'grpc'], () => refuse('set only one of message or messages'));
  at([...path, 'grpc', 'url'], () => {
    const { url } = call;
    if (url === undefined) return;
    if (listPlaceholders(parseTemplate(url)).some(({ source }) => !isConstantSource(source)))
      refuse('the server must be known before the load begins: only $(env.X) can be used here');
    if (!/^(\$\(|https?:\/\/)/.test(url)) refuse('write a full URL, beginning with http:// or https://');
  });
}

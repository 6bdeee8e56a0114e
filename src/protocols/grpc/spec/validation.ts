import { parseTemplate, placeholdersOf } from '../../../api/grammar/placeholders.js';
import { writtenSteps } from '../../../api/spec/flows.js';
import type { StepSpec } from '../../../api/spec/scenario.js';
import type { Spec } from '../../../api/spec/spec.js';
import type { At } from '../../../api/validation/at.js';
import { refuse, type FieldPath } from '../../../runtime/errors.js';
import { parseMethodName } from './names.js';
import type { GrpcCallSpec } from './schema.js';

const HTTP_FIELDS = ['method', 'json', 'body', 'form', 'multipart', 'bodyFile'] as const;

/** Checks gRPC steps and the settings that they need, as far as that can be done without the service's schema. */
export function checkGrpc(spec: Spec, at: At): void {
  const { target = {}, scenarios = [] } = spec;
  const steps = writtenSteps(spec);
  for (const { path, value: step } of steps) {
    if (step.grpc) checkCall(step, step.grpc, path, at);
    else if (step.expect?.grpcStatus)
      at([...path, 'expect', 'grpcStatus'], () => refuse('this step is no gRPC call: use expect.status'));
    if (step.grpc && (step.grpc.url ?? target.url) === undefined)
      at([...path, 'grpc'], () => refuse('there is no server to call: set target.url'));
  }
  const mayCall = steps.some(({ value }) => value.grpc) || scenarios.some(({ script }) => script);
  if (target.grpc && !mayCall)
    at(['target', 'grpc'], () => refuse('no step is a gRPC call: add one, or remove this'));
  const { shared, keepAlive } = target.connections ?? {};
  if (shared === undefined) return;
  at(['target', 'connections', 'shared'], () => {
    if (keepAlive === false) refuse('shared connections are kept: remove shared, or keepAlive');
    if (!target.http2 && !mayCall) refuse('only HTTP/2 and gRPC can share a connection: set target.http2');
  });
}

function checkCall(step: StepSpec, call: GrpcCallSpec, path: FieldPath, at: At): void {
  at([...path, 'grpc', 'method'], () => parseMethodName(call.method));
  for (const field of HTTP_FIELDS.filter((one) => step[one] !== undefined))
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
    if (placeholdersOf(parseTemplate(url)).some(({ source }) => source.kind !== 'env'))
      refuse('the server must be known before the load begins: only $(env.X) can stand here');
    if (!url.startsWith('$(') && !(/^https?:\/\//.test(url) && (url.includes('$(') || URL.canParse(url))))
      refuse('write a full URL, beginning with http:// or https://');
  });
}

import { CelRequest } from '../../../api/grammar/cel.js';
import { orderSignedHeaders } from '../../../api/spec/sign.js';
import { compilePlaceholderValue } from '../../../engine/templates/expression.js';
import { stringifyValue } from '../../../engine/templates/template.js';
import type { WorkerContext } from '../../../engine/users/context.js';
import { formatAddress } from '../../../net/address.js';
import { decodeHeaderValue, encodeHeaderValue, trimBlanks } from '../../../text/http.js';
import { needsContentLength } from '../http1/wire.js';
import type { Request } from '../message/message.js';
import type { AddSignature } from '../session/signer.js';

/** Returns the headers as the target reads them. */
export function readSentHeaders(request: Request): Record<string, string> {
  const { headers, origin, body } = request;
  const read: Record<string, string> = {};
  for (const name in headers) read[name] = decodeHeaderValue(trimBlanks(headers[name] ?? ''));
  if (!origin.http2For && needsContentLength(request)) read['content-length'] = String(body?.length ?? 0);
  return read;
}

/** Compiles `target.sign`. An expression that returns null adds no header. */
export function compileSignedHeaders(
  sign: Record<string, string>,
  { inputs, recorder }: WorkerContext,
): AddSignature {
  const signed = orderSignedHeaders(sign).map(([name, text]) => ({
    name,
    evaluate: compilePlaceholderValue(text, inputs.env),
    isSecret: recorder.secrets.derived.isSecretExpression(text),
  }));
  return (request, scope) => {
    const subject = new CelRequest(request, formatAddress(request), () => readSentHeaders(request));
    for (const { name, evaluate, isSecret } of signed) {
      const value = evaluate(scope, subject);
      if (value === null) continue;
      const text = stringifyValue(value);
      request.headers[name] = encodeHeaderValue(text);
      if (isSecret) request.secrets.push(text);
    }
  };
}

import { listWrittenSteps } from '../../api/spec/flows.js';
import type { InputFile } from '../../api/spec/inputs.js';
import type { Spec } from '../../api/spec/spec.js';
import { InputError, type FieldPath, type Problem } from '../../runtime/errors.js';
import { ProtoSchema } from './schema.js';
import { parseMethodName } from './spec/names.js';
import { checkWrittenCall } from './written-call.js';

/** Returns the problems in the spec's `protos`. If they are valid, checks the spec's gRPC steps against them. */
export function findGrpcCallProblems(spec: Spec, protos: readonly InputFile[]): Problem[] {
  const problems: Problem[] = [];
  const at = <T>(path: FieldPath, check: () => T): T | undefined => {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push({ path: ['spec', ...path], message: error.message });
      return undefined;
    }
  };
  const schema = at(['target', 'grpc', 'protos'], () => ProtoSchema.fromFiles(protos));
  for (const {
    path,
    value: { grpc },
  } of listWrittenSteps(spec)) {
    if (!schema || !grpc) continue;
    const method = at([...path, 'grpc', 'method'], () => schema.getMethod(parseMethodName(grpc.method)));
    at([...path, 'grpc'], () => {
      if (method) checkWrittenCall(grpc, method);
    });
  }
  return problems;
}

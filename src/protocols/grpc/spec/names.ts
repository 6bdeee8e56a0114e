import { refuse } from '../../../runtime/errors.js';

/** Each at the index that is its code. */
export const GRPC_STATUSES = [
  'OK',
  'CANCELLED',
  'UNKNOWN',
  'INVALID_ARGUMENT',
  'DEADLINE_EXCEEDED',
  'NOT_FOUND',
  'ALREADY_EXISTS',
  'PERMISSION_DENIED',
  'RESOURCE_EXHAUSTED',
  'FAILED_PRECONDITION',
  'ABORTED',
  'OUT_OF_RANGE',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
  'UNAUTHENTICATED',
] as const;

export type GrpcStatus = (typeof GRPC_STATUSES)[number];

export interface MethodName {
  /** With its package. */
  service: string;
  method: string;
}

/** Takes `shop.Users/Get`, also with a slash before it or a dot in the slash's place, as other tools write it. */
export function parseMethodName(text: string): MethodName {
  const [, service, method] = /^\/?(\w+(?:\.\w+)*)[/.](\w+)$/.exec(text) ?? [];
  if (!service || !method)
    refuse(
      `"${text}" is not a gRPC method: write its service, with the package, and its name, like shop.v1.Users/Get`,
    );
  return { service, method };
}

import { refuse } from '../../../runtime/errors.js';

/** The gRPC status names. The index of each name is its numeric code. */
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
  /** The service name, including its package. */
  service: string;
  method: string;
}

/**
 * Parses `shop.Users/Get`. Also accepts the forms that other tools use: a leading slash, or a dot instead of the slash.
 */
export function parseMethodName(text: string): MethodName {
  const [, service, method] = /^\/?(\w+(?:\.\w+)*)[/.](\w+)$/.exec(text) ?? [];
  if (!service || !method)
    refuse(
      `"${text}" is not a gRPC method: write its service, with the package, and its name, like shop.v1.Users/Get`,
    );
  return { service, method };
}

import { STATUS_CODES } from 'node:http';
import { decodeHeaderValue } from '../../text/http.js';
import type { ResponseHead, ResponseHeaders } from '../http/message/message.js';
import { GRPC_STATUSES, type GrpcStatus } from './spec/names.js';

export interface GrpcCallStatus {
  name: GrpcStatus;
  message: string;
}

const OK: GrpcCallStatus = { name: 'OK', message: '' };

/** The standard gRPC mapping from HTTP statuses, for a response from a proxy or from a server that is not gRPC. */
const BY_HTTP_STATUS: Record<number, GrpcStatus | undefined> = {
  400: 'INTERNAL',
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'UNIMPLEMENTED',
  429: 'UNAVAILABLE',
  502: 'UNAVAILABLE',
  503: 'UNAVAILABLE',
  504: 'UNAVAILABLE',
};

export function isGrpc({ status, headers }: ResponseHead): boolean {
  const type = headers['content-type'];
  return status === 200 && (type === 'application/grpc' || /^application\/grpc(?:$|[+;])/i.test(type ?? ''));
}

/** Decodes `grpc-message`. `decodeURIComponent` is not used, because it throws on a literal "%". */
function decodeStatusMessage(encoded: string): string {
  return decodeHeaderValue(
    encoded.replace(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(parseInt(hex, 16))),
  );
}

/** Returns the status of a complete response. A response without messages has its status in its headers. */
export function readGrpcStatus(head: ResponseHead, trailers: ResponseHeaders = head.headers): GrpcCallStatus {
  const code = trailers['grpc-status'];
  if (code === '0' && isGrpc(head)) return OK;
  if (code !== undefined && code !== '0') {
    const name = /^[1-9]\d?$/.test(code) ? GRPC_STATUSES[Number(code)] : undefined;
    const message = decodeStatusMessage(trailers['grpc-message'] ?? '');
    return name ? { name, message } : { name: 'UNKNOWN', message: `grpc-status ${code} ${message}`.trim() };
  }
  if (isGrpc(head)) return { name: 'INTERNAL', message: 'the response ended without a grpc-status' };
  const { status, headers } = head;
  return {
    name: BY_HTTP_STATUS[status] ?? 'UNKNOWN',
    message: `the response is not gRPC, but HTTP ${status} ${STATUS_CODES[status] ?? ''} with ${headers['content-type'] ?? 'no content-type'}`,
  };
}

/** Returns the status of a call that the client ended before the server did. */
export function readPartialGrpcStatus(head: ResponseHead | undefined): GrpcCallStatus {
  return !head || isGrpc(head) ? OK : readGrpcStatus(head);
}

const MAX_TIMEOUT_VALUE = 99_999_999;

/** Formats the value of `grpc-timeout`, which has at most eight digits. */
export function formatGrpcTimeout(ms: number): string {
  return ms <= MAX_TIMEOUT_VALUE
    ? `${Math.ceil(ms)}m`
    : `${Math.min(MAX_TIMEOUT_VALUE, Math.ceil(ms / 1000))}S`;
}

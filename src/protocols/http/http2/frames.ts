import { FailureError } from '../../../net/failure.js';

/** These constants are defined in RFC 9113, sections 4 to 7. */
export const FRAME_HEADER_BYTES = 9;
export const DEFAULT_FRAME_BYTES = 16_384;
export const MAX_FRAME_BYTES = 2 ** 24 - 1;
export const DEFAULT_WINDOW_BYTES = 65_535;
export const MAX_WINDOW_BYTES = 2 ** 31 - 1;
export const MAX_STREAM_ID = 2 ** 31 - 1;

export const FRAME = {
  data: 0,
  headers: 1,
  rstStream: 3,
  settings: 4,
  pushPromise: 5,
  ping: 6,
  goaway: 7,
  windowUpdate: 8,
  continuation: 9,
} as const;

export const FLAG = { endStream: 0x1, ack: 0x1, endHeaders: 0x4, padded: 0x8, priority: 0x20 } as const;

export const SETTING = {
  headerTableSize: 1,
  enablePush: 2,
  maxConcurrentStreams: 3,
  initialWindowSize: 4,
  maxFrameSize: 5,
} as const;

/** The names of the error codes, indexed by code. */
const ERROR_NAMES = [
  'NO_ERROR',
  'PROTOCOL_ERROR',
  'INTERNAL_ERROR',
  'FLOW_CONTROL_ERROR',
  'SETTINGS_TIMEOUT',
  'STREAM_CLOSED',
  'FRAME_SIZE_ERROR',
  'REFUSED_STREAM',
  'CANCEL',
  'COMPRESSION_ERROR',
  'CONNECT_ERROR',
  'ENHANCE_YOUR_CALM',
  'INADEQUATE_SECURITY',
  'HTTP_1_1_REQUIRED',
] as const;

export type ErrorName = (typeof ERROR_NAMES)[number];

export function getHttp2ErrorCode(name: ErrorName): number {
  return ERROR_NAMES.indexOf(name);
}

export function getHttp2ErrorName(code: number): string {
  return ERROR_NAMES[code] ?? `error ${code}`;
}

/** The server violated the protocol. `goawayError` is the error to send to the server. */
export class ProtocolError extends FailureError {
  constructor(
    message: string,
    readonly goawayError: ErrorName = 'PROTOCOL_ERROR',
  ) {
    super('protocol', message);
  }
}
